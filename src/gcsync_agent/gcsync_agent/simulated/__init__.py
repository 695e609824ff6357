"""Simulated robots, as separate ROS nodes with the same topics as real robots' drivers."""
