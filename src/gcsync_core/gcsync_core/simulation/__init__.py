"""The network in one process, without ROS."""
