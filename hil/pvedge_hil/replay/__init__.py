"""Running gateways on a recorded log, and checking all that they publish."""
