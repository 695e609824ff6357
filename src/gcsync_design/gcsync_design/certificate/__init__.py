"""Proves that given gains reach consensus within the cost budget. The entry point is `certify`."""
