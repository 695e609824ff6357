"""The gcsync command, the Python API, launch files and reports."""

import gcsync_core  # noqa: F401  First of all, for its `early_interrupt`.
