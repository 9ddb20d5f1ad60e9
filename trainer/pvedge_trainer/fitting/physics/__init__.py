"""What physics knows of a plant where its log is silent: made-up rows, bounds, and the channels' limits."""
