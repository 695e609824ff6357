# The version of gcsync that one process runs. Topic: versions (reliable, transient local).
# All agents and the monitor must run the same version, and no agent starts next to a node that
# has not announced it. Releases before this message existed are recognised by their silence.

string version
# The AgentStatus.instance or MonitorStatus.instance of each node in the process.
uint32[] instances
