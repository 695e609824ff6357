# A batch of a mobile robot's centres, for the monitor, and what avoidance has done to it so far.

uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
uint64 first_step
# One row per step: the centre in the common frame, by the last reading that was trusted.
float64[] centres
# The agent has ended, so this batch is its last.
bool ended

# Seconds for which the filter has changed the robot's command.
float64 acted_for
# At the end of a whole run: the metres by which that has set it back, and whether others still
# keep it from its place.
float64 setback
bool held
