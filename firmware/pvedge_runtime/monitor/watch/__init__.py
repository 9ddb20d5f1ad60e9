"""The tests that need no more than hours, one to a module."""
