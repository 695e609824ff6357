"""Synchronise a team of robots within a guaranteed cost budget.

The names below are the whole public Python API. The gcsync_* packages are internal.
"""

from gcsync._api import Simulation, check, design, load, plot, simulate
from gcsync._building import build
from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate

__all__ = [
    "Certificate",
    "Gains",
    "InputError",
    "Scenario",
    "Simulation",
    "build",
    "check",
    "design",
    "load",
    "plot",
    "simulate",
]
