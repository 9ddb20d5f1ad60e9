"""The quantiser, the integer reference and the emitters."""
