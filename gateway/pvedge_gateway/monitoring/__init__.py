"""The gateway's monitor, run over a recorded log."""
