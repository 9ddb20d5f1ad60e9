"""Emulated loggers, serial links, boards and CPUs; replay and comparison."""
