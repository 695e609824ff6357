"""The LMIs, the exact certificate, the optimiser and the design node."""

import gcsync_core  # noqa: F401  First of all, for its `early_interrupt`.
