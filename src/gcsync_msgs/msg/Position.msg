# Where a robot is, for the other robots to keep apart from. It never enters the protocol.
# Metres and seconds, in the common frame. In the plane, z is zero.

uint8 WAITING=0
uint8 DRIVING=1
uint8 STOPPED=2

uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The step whose command is still to be chosen.
uint64 step
# When this was sent, counted from the team's step 0, so that hosts' clocks need not agree.
float64 stamp
# How old the reading was by then. It is the last one that was trusted.
float64 age
# The robot's state: its centre, or the point ahead of its axle.
float64[3] place
# The velocity that others have lately denied it, and should make room for.
float64[3] push
# How far from that place it may be, because it was stopped or its readings have stood still.
float64 radius
uint8 phase
