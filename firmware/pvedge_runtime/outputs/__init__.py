"""Outputs, each a module with a class `Output`, loaded by the name of its table in the site file."""
