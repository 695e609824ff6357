# What an agent sends to its neighbours once per sample period, for the consensus protocol. It never
# holds the state x. Topic: agent_<number>/sample.

uint64 step
# The sender's AgentStatus.instance.
uint32 instance
# The output, less C times the sum of the agent's formation offset and its reference r.
# Empty if the robot had no trusted reading in this period. In real time, an agent that waits to
# rejoin also sends samples of step 0 with an empty y, to test that its receivers get them.
float64[] y
# The protocol state.
float64[] phi
