# An agent's log of consecutive sample periods, from which the monitor computes the cost.
# Topic: agent_<number>/telemetry (reliable, transient local).

AgentStatus status
# The step of the first row.
uint64 first_step
# A row-major table with one row per period, and nothing else. The columns are:
#   x    the state. A robot sends its output y instead, which is NaN without a trusted reading.
#   phi  the protocol state.
#   u    the applied input, after saturation and without the feedforward of References.
#   v    the mismatch between the neighbours' outputs and protocol states that acted in the period.
# The row after the run's last period holds the final x and phi, with u and v zero.
float64[] rows
# The time from step 0 to the end of this batch, on the agent's steady clock [s].
float64 elapsed
