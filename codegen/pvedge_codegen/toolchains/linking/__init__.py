"""Links modules into one for MicroPython, which keeps all that it imports in its heap.

`merging` makes one namespace of them, and `uses` finds what each definition needs. `naming` spares names.
`overlays` drops what nothing needs, and leaves what is seldom needed in flash, with the `sentences`.
"""
