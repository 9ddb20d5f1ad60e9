"""What the monitor starts from: the curve of available power, the limit and the thresholds."""
