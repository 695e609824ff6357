"""Connects an agent to a robot's driver, through standard sensor and command topics."""
