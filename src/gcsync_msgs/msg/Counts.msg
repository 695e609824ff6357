# What an agent has met so far that its telemetry does not show, for the monitor. Latched.

uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The agent has ended, so these are its last counts.
bool ended

# Over all its speakers: samples that were late or lost, and unbroken runs of them.
uint64 missed
uint64 bursts
# Late samples, by whether they needed 1, 2, ... more delay steps. The last entry holds the rest.
uint64[] late_by

# An agent without a robot knows its state. Over this many readings, the sum of the squares of
# each output's error. Empty if there is none.
uint64 readings
float64[] noise_squares

# A robot with commands of its own, such as a speed and a turn rate, is fitted by its agent. For each
# latency of 0, 1, ... periods: the misfit, each channel's strength, and each strength's standard
# error. Empty if there is no fit.
float64[] fit
