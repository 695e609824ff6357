# Where a mobile robot stood at step 0. A team that loses robots needs this to keep its centre.
# Topic: initial_errors (reliable, transient local). Neighbours repeat it for an agent that rejoins.

# The number of the robot's agent, from 1.
uint32 agent
# e[0]: the measured position less the formation offset [m].
float64[] error
