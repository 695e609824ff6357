# What an agent tells those who hear it, once per period. It never holds the state x.

uint64 step
# The sender's AgentStatus.instance.
uint32 instance
# The output, less C times the agent's formation offset.
float64[] y
# The protocol state.
float64[] phi
