# A mobile robot's position, for the other robots' collision avoidance. The consensus protocol does
# not use it. Topic: positions. Coordinates are in the common frame. In the plane, z is zero.

uint8 WAITING=0
uint8 DRIVING=1
uint8 STOPPED=2

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The step whose command is still to be chosen.
uint64 step
# When this was sent [s since the team's step 0], so that the hosts' clocks need not agree.
float64 stamp
# The age at that time of the last reading that was trusted [s].
float64 age
# The controlled point by that reading: the robot's centre, or its look-ahead point [m].
float64[3] place
# The velocity that the safety filter has recently denied it, which others should yield to [m/s].
float64[3] push
# The position uncertainty, because the robot was stopped or its readings have not changed [m].
float64 radius
uint8 phase
