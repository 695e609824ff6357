"""Synchronise a team of robots within a guaranteed cost budget.

The names below are the whole public Python API. The gcsync_* packages are internal.
"""

from gcsync._api import Simulation, check, design, load, plot, simulate
from gcsync._building import build
from gcsync_core.certificate import Certificate
from gcsync_core.errors import InputError
from gcsync_core.scenario import Gains, Scenario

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
