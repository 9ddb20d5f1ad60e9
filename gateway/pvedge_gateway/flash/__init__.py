"""Putting a gateway on an ESP32, a Raspberry Pi or a local folder, and asking what runs there."""
