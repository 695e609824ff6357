"""The gcsync command, the Python API, launch files and reports."""
