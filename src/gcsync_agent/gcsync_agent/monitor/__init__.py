"""Evaluation of a run from the agents' messages: membership, costs and verdict. No ROS nodes."""
