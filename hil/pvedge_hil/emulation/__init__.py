"""Stand-ins for hardware: the logger, its serial line and its faults, and CPUs."""
