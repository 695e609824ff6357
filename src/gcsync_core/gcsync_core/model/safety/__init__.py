"""Keeping robots apart: the same logic for agents, simulations and forecasts."""
