"""One agent: its life cycle, its team, its schedulers and its node."""
