"""The agent and monitor nodes, robot adapters and simulated robots."""
