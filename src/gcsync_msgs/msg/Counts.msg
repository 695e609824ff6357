# An agent's statistics on packet loss, sensor noise and actuation so far, from which the monitor
# estimates the operating conditions. Topic: counts (reliable, transient local).

# The agent's number, from 1.
uint32 agent
# The sender's AgentStatus.instance.
uint32 instance
# The agent has ended, so these are its final counts.
bool ended

# Over all incoming links: the samples that were late or lost, and the unbroken runs of them.
uint64 missed
uint64 bursts
# Late samples, by whether they needed 1, 2, ... more delay steps. The last entry holds the rest.
uint64[] late_by

# For an agent that simulates its own plant with sensor noise: the number of readings, and for each
# output the sum of the squared noise. Otherwise noise_squares is empty.
uint64 readings
float64[] noise_squares

# The identification of a robot that is commanded in its body frame, such as by speed and turn
# rate. A row-major table with one row for each input latency of 0, 1, ... sample periods. The
# columns are the misfit (0 for the best latency), the actuator gain of each input, and then the
# standard error of each gain. Empty if there is no fit.
float64[] fit
