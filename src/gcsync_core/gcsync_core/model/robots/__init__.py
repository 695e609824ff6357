"""The settings and kinematics of each kind of robot, free of ROS."""
