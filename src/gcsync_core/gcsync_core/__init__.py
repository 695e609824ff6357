"""Scenarios, the protocol law, costs and in-process simulation."""
