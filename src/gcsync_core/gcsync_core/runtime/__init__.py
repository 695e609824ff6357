"""What programs share: signals, progress, topic names and the DDS profile."""
