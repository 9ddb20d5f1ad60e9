"""Comparing models on days that they have not seen. docs/evaluation.md describes the method."""
