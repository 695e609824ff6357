"""Collision avoidance for mobile robots. Agents, simulations and forecasts share this logic."""
