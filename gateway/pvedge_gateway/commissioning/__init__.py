"""Getting to know a plant from the workstation: what `scan` and `probe` need. It only ever reads."""
