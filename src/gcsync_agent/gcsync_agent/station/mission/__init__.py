"""Commanding the formation from the station, by teleoperation on team/cmd_vel."""
