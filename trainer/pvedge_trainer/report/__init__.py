"""The pieces that every HTML report shares: the page, tables, figures and numbers."""
