# A batch of an agent's periods, for the monitor.

AgentStatus status
uint64 first_step
# One row per period: the state x (a robot sends its output y instead), phi, the applied input u,
# and the mismatch v that acted during the period. The row after the last period holds the final
# x and phi, with u and v zero.
float64[] rows
# Seconds on the agent's steady clock from step 0 to the end of this batch.
float64 elapsed
