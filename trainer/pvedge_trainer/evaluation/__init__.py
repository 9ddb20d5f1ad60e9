"""Comparing models on days that they have not seen. docs/reference/evaluation.md describes the method."""
