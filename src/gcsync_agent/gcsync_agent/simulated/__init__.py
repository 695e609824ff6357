"""Simulated robots, as separate nodes that speak the topics of real ones."""
