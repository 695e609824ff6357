# The monitor's state. Topic: monitor/status (reliable, transient local).

# Random for each start of the node.
uint32 instance
# When the node was created [s since the epoch].
float64 created
# The monitor is connected to every agent's telemetry, so the run may start.
bool ready
# The monitor needs no more telemetry, so finished agents may exit.
bool done
