# An agent's diagnostics of its robot, for the other agents and the monitor.
# Topic: robot_notes (reliable, transient local). Arrays that share a prefix have equal lengths.

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The robot's sensor has been received, so the values below can be compared across the team.
bool complete
# The agent has ended, and no longer uses its robot.
bool ended

# For people: whole sentences that name the agent.
string[] warnings
# Properties that should be equal for all robots, such as frame_id.
string[] common_names
string[] common_values
# Resources that no two robots may share, such as a driver's DDS endpoint, and the topic of each.
string[] exclusive_keys
string[] exclusive_topics
# Counts and measurements so far, such as skipped_readings. They appear in the summary's `robots`.
string[] figure_names
float64[] figure_values
