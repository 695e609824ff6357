# The speed that a mobile robot will not exceed until its agent announces another. If the agent is
# lost, this bounds how far the robot can have gone. Topic: speed_bounds (reliable, transient local).

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# It includes the actuator gain error [m/s].
float64 speed
