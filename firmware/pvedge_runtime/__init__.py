"""All that runs on a gateway, under MicroPython and CPython alike."""
