# A robot's driver has acknowledged the stop command, from the agent or from its watchdog. That
# process sends no further motion commands. Topic: standstills (reliable, transient local).

# The agent's number, from 1.
uint32 agent
# The AgentStatus.instance of the agent that drove the robot.
uint32 instance
# For how long the driver has had the stop command, at least [s].
float64 age
