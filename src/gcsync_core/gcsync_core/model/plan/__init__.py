"""Plans: where a team is to go, and the inputs that take the model there."""
