"""What training gives the monitor: `available`, the plant's limit, and calibrated thresholds."""
