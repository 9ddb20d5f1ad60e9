"""What differs between Linux and an ESP32: clocks, ports, watchdogs and scorers."""
