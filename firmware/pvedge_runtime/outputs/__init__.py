"""Outputs: modules or packages with a class `Output`, loaded by the name of their table in the site file."""

import sys

ON_MICROPYTHON = sys.implementation.name == "micropython"
