# A mobile robot's part in the common correction, while its team has a plan or is steered. Latched.

uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
uint64 step
# The agent has ended, and sends no more.
bool ended
# e[0] - e[step], in metres. Empty without a good reading.
float64[] shortfall
# How far the correction has shifted the reference, for an agent that rejoins.
float64[] shift
# The latest that the agent knows, for those who missed it and for a restarted station.
Course course
