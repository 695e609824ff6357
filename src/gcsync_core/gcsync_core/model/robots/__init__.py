"""The settings of each kind of robot, and what other code may ask of them."""
