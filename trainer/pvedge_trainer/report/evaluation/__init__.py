"""An evaluation as a verdict, tables, plots, JSON and one page."""
