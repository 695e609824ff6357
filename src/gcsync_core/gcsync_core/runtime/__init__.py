"""Shared by all executables: options, signals, progress, topic names and the DDS profile."""
