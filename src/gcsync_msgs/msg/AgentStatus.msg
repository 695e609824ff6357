# An agent's heartbeat. Its neighbours use it to start together, and the monitor to follow the run.
# Topic: agent_<number>/status (best effort, repeated).

uint8 WAITING=0
uint8 RUNNING=1
uint8 FINISHED=2
# This agent ended early. That does not end the other agents.
uint8 FAILED=3
# The whole team was told to stop, or cannot start. Neighbours pass this phase on.
uint8 STOPPED=4
# The team will not start, because the certificate does not cover the run. Also passed on.
uint8 REFUSED=5

# The agent's number, from 1.
uint32 agent
# Random for each start of the node. It tells a duplicate or a restart from the original.
uint32 instance
# When the node was created, and when this was sent [s since the epoch, on the sender's clock].
float64 created
float64 stamp
uint8 phase
# For people: what the agent waits for, or why it ended. Programs read AgentFailure instead.
string detail

# The next four fields must be equal in the whole team.
# The scenario's fingerprint. It is followed by "+use_sim_time" if the agent steps on /clock.
string scenario
# The length of the run, in sample periods.
uint64 steps
# True if the agent steps on a clock, and false in lock-step.
bool realtime
# The fingerprint of the gains. Empty until the agent has them.
string gains

# The number of the next sample period, which is the number of periods that the run has completed.
uint64 step

# True once this agent and all below it in the start-up spanning tree are ready to run.
bool ready
# Over those agents, the sums of z and of z'z. Here z is the state less the formation offset,
# projected on the row space of C.
float64[] revealed_sum
float64 revealed_squares
# The time of step 0 [s]: since the epoch, or on /clock with use_sim_time. It is 0 while WAITING,
# except that an agent which asks to rejoin names the start time of the running team.
float64 start_time
# The smallest initial spread that is consistent with the first outputs. Set with start_time.
float64 start_spread

# Counts of periods that began more than one period late, and of periods with a saturated input.
uint64 overruns
uint64 saturated

# The numbers of the neighbours: the agents that this one receives samples from or sends them to.
# Each array below has one entry per neighbour.
uint32[] peers
# The instance that this agent has accepted as that neighbour, or 0.
uint32[] peer_instances
# The smallest arrival time minus stamp among that neighbour's recent heartbeats [s], or NaN.
float64[] peer_transit
# That neighbour's clock minus this agent's [s], or NaN.
float64[] peer_skew
# Counts of that neighbour's samples that arrived after their deadline, that never arrived, and
# that were rejected as malformed, not finite, repeated or too far ahead.
uint64[] late
uint64[] lost
uint64[] rejected
