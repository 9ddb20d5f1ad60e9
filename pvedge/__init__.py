"""pvedge: what a PV plant should be delivering now, on a gateway beside its logger."""
