"""What every node needs of ROS: a host, clocks, codecs, diagnostics and gains."""
