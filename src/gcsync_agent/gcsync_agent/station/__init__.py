"""The ground station: the monitor node and its parts.

`cost_monitor` receives the agents' telemetry and gives the verdict, `mission` commands the
formation, `views` shows the run while it lasts, and `recorder` writes a bag.
"""
