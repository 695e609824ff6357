"""report.html, and the figures that the Python API shares with it."""
