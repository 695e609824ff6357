# A mobile robot's contribution to the common correction for actuator gain errors, while its team
# follows a plan or is teleoperated. Topic: shortfall (reliable, transient local).

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
uint64 step
# The agent has ended, and sends no more of these.
bool ended
# e[0] - e[step], where e is the position less phi, the formation offset and the reference [m].
# Empty without a trusted reading.
float64[] shortfall
# How far the correction has shifted the reference so far, for an agent that rejoins [m].
float64[] shift
# The latest segment that the agent knows, for agents that missed it and for a restarted station.
Course course
