"""Turns what agents did into costs."""
