# The reference trajectory that an agent tracked during one batch of Telemetry.
# Topic: references (reliable, transient local).
#
# In a team with a plan or with mobile robots, each Telemetry message that has rows is accompanied
# by one of these, with the same agent, instance and first_step. Either may arrive first.
# Each array is row-major, with one row for each row of Telemetry.rows. All three are empty if the
# reference was zero throughout the batch.

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
uint64 first_step

# The reference r, in the units of the state: how far the plan, teleoperation and the common
# correction have moved the agent's slot.
float64[] reference
# The feedforward f, in the units of the input. The plant receives u + f.
float64[] feedforward
# The part of r that is the common correction for actuator gain errors.
float64[] correction
