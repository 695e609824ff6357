"""Every process of a run pays for its imports before the team can start."""

import subprocess
import sys

import pytest

from support.scenarios import ROOT

LOADED = """
import sys
import {module}
from gcsync_core.reading.scenario import load_scenario
load_scenario(sys.argv[1])
print(*sys.modules)
"""


@pytest.mark.parametrize("module", ["gcsync_agent.agent.node", "gcsync_agent.monitor.node"])
def test_a_plain_scenario_loads_nothing_that_only_others_need(module):
    command = [sys.executable, "-c", LOADED.format(module=module), ROOT / "config/leaderless.yaml"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert module in loaded
    assert not loaded & {"scipy.special", "scipy.optimize", "scipy.spatial", "nav_msgs", "mujoco"}
