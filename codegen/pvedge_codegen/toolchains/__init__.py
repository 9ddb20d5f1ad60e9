"""The outside programs that build and run generated code: C compilers and MicroPython."""
