# A mobile robot's path over consecutive steps, and the effect of its safety filter so far.
# Topic: tracks (reliable, transient local).

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The step of the first row.
uint64 first_step
# Row-major, one row per step: the robot's centre in the common frame, by the last reading that was
# trusted [m]. A row has two entries in the plane, and three in space.
float64[] centres
# The agent has ended, so this batch is its last.
bool ended

# For how long the safety filter has changed the robot's command [s].
float64 acted_for
# Set at the end of a complete run: the deviation from the unfiltered trajectory [m], and whether
# other robots still block this one from its slot.
float64 setback
bool held
