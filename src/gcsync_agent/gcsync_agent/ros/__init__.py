"""ROS plumbing shared by the nodes: the executor, /clock, codecs, diagnostics and the watchdog."""
