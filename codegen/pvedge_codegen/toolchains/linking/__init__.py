"""Links modules into one for MicroPython, which keeps all that it imports in its heap.

`linker` takes a plan through the steps.
`merging` makes one namespace of them, and `uses` finds what each definition needs. `naming` spares names.
`overlays` drops what nothing needs, and leaves what is seldom needed in flash, with the `sentences`.
`soundness` says what may be moved and what is refused, and `places` leads back to the files and lines.
"""
