"""Forecasts of a channel from its past. docs/forecasts.md describes them."""
