"""Simulation of a whole team in one process, without ROS: single runs, forecasts, Monte Carlo."""
