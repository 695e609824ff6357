"""What the agent of a mobile robot adds to its plant: a track, and keeping apart."""
