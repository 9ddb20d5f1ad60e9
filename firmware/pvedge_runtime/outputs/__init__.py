"""Outputs: modules or packages with a class `Output`, loaded by the name of their table in the site file."""
