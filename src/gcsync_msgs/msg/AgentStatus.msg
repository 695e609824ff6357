# An agent's heartbeat. Its peers use it to start together, and the monitor to follow the run.
# Times are seconds since the epoch on the sender's clock.

uint8 WAITING=0
uint8 RUNNING=1
uint8 FINISHED=2
# This agent ended early. The others go on.
uint8 FAILED=3
# The whole team was told to stop, or cannot start.
uint8 STOPPED=4
# The team will not start, because the certificate does not cover the run.
uint8 REFUSED=5

uint32 agent
# Random for each start of the node. It tells a duplicate or a restart from the original.
uint32 instance
float64 created
float64 stamp
uint8 phase
# What the agent waits for, or why it ended.
string detail

# What a team must agree on: the scenario's fingerprint, the length of the run, the clock, and
# a digest of the gains, which is empty until the agent has them.
string scenario
uint64 steps
bool realtime
string gains

# Periods completed.
uint64 step

# True once this agent and all below it in the start tree have matched their links.
bool ready
# Over those agents, the sum of z and of z'z, where z is the part of the state that y reveals.
float64[] revealed_sum
float64 revealed_squares
# From RUNNING on: the time of step 0, and the least spread that fits the first outputs.
float64 start_time
float64 start_spread

# Periods that began more than a period late, and periods with a saturated input.
uint64 overruns
uint64 saturated

# One entry per peer: an agent that this one hears, or is heard by.
uint32[] peers
# The instance that this agent takes for that peer, or 0.
uint32[] peer_instances
# The least arrival time minus stamp of that peer's recent heartbeats, or NaN.
float64[] peer_transit
# That peer's clock minus this agent's, or NaN.
float64[] peer_skew
# Samples that came after their deadline, that never came, and that were dropped as malformed,
# non-finite, repeated or too far ahead.
uint64[] late
uint64[] lost
uint64[] rejected
