"""The features that a mobile robot adds to its agent: pose tracking and collision avoidance."""
