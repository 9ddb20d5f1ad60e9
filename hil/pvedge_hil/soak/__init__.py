"""The soak test: days of a simulated plant, played quickly to a real ESP32 over its Wi-Fi."""
