"""The safety layer of a mobile robot's agent: pose tracking and collision avoidance."""
