"""The agent and monitor nodes, robot adapters and simulated robots."""

import gcsync_core  # noqa: F401  First of all, for its `early_interrupt`.
