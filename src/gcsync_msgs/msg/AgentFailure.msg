# Why an agent ended early. Topic: failures (reliable, transient local).
#
# Only the agent at which a failure arises publishes it. An agent that stops because a neighbour
# has stopped repeats that neighbour's sentence in AgentStatus.detail, and publishes nothing here.
# Programs should branch on `code`. The strings are for people, and their wording may change.

# A comment after a code says what `item`, `value` and `context` hold. The others are empty or 0.

# A cause without a code of its own. status.detail describes it.
uint16 OTHER=0

# The process
uint16 INTERRUPTED=100
uint16 CRASHED=101             # item: the exception
uint16 GAVE_UP=102             # item: what it waited for. value: the timeout [s]
uint16 STOP_REQUESTED=103
uint16 DIVERGED=104            # value: the step at which the state overflowed

# The team's start
uint16 BAD_GAINS=200           # item: why the gains do not fit the scenario
uint16 DISAGREEMENT=201        # item: what differs. context: the other node
uint16 OTHER_VERSION=202       # item: the version of `subject`. context: the sender's version
uint16 DUPLICATE=203           # item: the node's name
uint16 CANNOT_REJOIN=204       # context: a neighbour that is already running
uint16 NOT_CERTIFIED=205       # item: the reason
uint16 SPREAD_NOT_COVERED=206  # item: the measured and the certified spread
uint16 START_TOO_TIGHT=207     # item: two agents. value: the distance needed [m]. context: theirs
uint16 REAPPEARED=208          # item: where the sensor puts a robot that rejoins
uint16 SHARED_TOPIC=209        # item: the topic. context: the other agents
uint16 SEVERAL_SOURCES=210     # item: the sensor topic. context: its publishers

# Time
uint16 CLOCK_JUMPED_BACK=300   # value: the jump of /clock [s]
uint16 CLOCK_PAUSED=301        # value: the longest pause allowed [s]
uint16 FROZE=302
uint16 OVERLOADED=303          # value: how long messages have waited [s]

# The robot's sensor. item: its topic
uint16 SENSOR_NOT_FINITE=400
uint16 SENSOR_IMPOSSIBLE=401   # value: robot.sensor_timeout [s]. context: the last objection
uint16 SENSOR_OLD=402          # value: the age of the readings [s]
uint16 SENSOR_UNFIT=403        # context: the reason
uint16 SENSOR_STALE=404        # value: robot.sensor_timeout [s]. context: a hint

# The robot's motion. item: the measured quantity, or two agents for DRIFT_LIMIT
uint16 IGNORES_COMMANDS=500
uint16 READING_FROZEN=501
uint16 MOVES_BACKWARDS=502
uint16 MOVES_OTHERWISE=503
uint16 READING_JUMPED=504      # context: the size of the jump
uint16 DRIFT_LIMIT=505         # value: the distance travelled [m]

# The sender's heartbeat as it ended. It names the agent, its process, its phase and its last step.
AgentStatus status
uint16 code
# The node that the failure is about, such as "agent 3". It need not be the sender.
string subject
string item
float64 value
string context
