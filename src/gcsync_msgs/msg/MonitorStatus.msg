# The monitor's state, latched.

uint32 instance
# Seconds since the epoch.
float64 created
# The monitor has matched every agent's telemetry.
bool ready
# The monitor needs no more telemetry.
bool done
