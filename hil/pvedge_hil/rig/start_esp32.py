"""Boots a bundle under MicroPython. Arguments: the bundle, the pty, and the clock's two descriptors."""

import os
import sys

import fake_esp32
from virtual_clock import VirtualClock

fake_esp32.install(VirtualClock(*sys.argv[3:5]), sys.argv[2])
os.chdir(sys.argv[1])
sys.path.insert(0, "")
while sys.argv:
    sys.argv.pop()
__import__("main")
