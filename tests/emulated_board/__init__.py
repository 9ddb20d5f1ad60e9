"""An ESP32 that can be flashed: MicroPython on a littlefs image, behind a console."""
