# What an agent has found out about its robot, for the other agents and the monitor. Latched.
# Arrays that share a prefix have one entry each per item.

uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The robot has been heard, so the values below can be compared.
bool complete
# The agent has ended, and no longer uses its robot.
bool ended

# Whole sentences that name the agent.
string[] warnings
# What all robots should have in common, such as frame_id.
string[] common_names
string[] common_values
# What no two robots may share, such as an endpoint of a driver, and the topic of each.
string[] exclusive_keys
string[] exclusive_topics
# Counts and measurements so far, such as skipped_readings.
string[] figure_names
float64[] figure_values
