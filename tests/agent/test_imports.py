"""What an agent imports: each import delays the start, and the scenario would fix its parts."""

import ast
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


@pytest.mark.parametrize("module", ["gcsync_agent.agent.node", "gcsync_agent.station.node"])
def test_a_plain_scenario_loads_nothing_that_only_others_need(module):
    command = [sys.executable, "-c", LOADED.format(module=module), ROOT / "config/leaderless.yaml"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert module in loaded
    assert not loaded & {"scipy.special", "scipy.optimize", "scipy.spatial", "nav_msgs", "mujoco"}


OUTSIDE_THE_CONTROL_STEP = {"assembly", "node", "options"}


def test_nothing_in_the_control_step_imports_the_scenario():
    """It follows every import statement, also those inside functions and for type checking."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for package in ROOT.glob("src/*/gcsync_*")
        for path in package.rglob("*.py")
    }
    importers = {
        name: "the control step"
        for name in files
        if name.startswith(("gcsync_agent.agent.", "gcsync_agent.robots."))
        and name.removeprefix("gcsync_agent.agent.") not in OUTSIDE_THE_CONTROL_STEP
    }
    assert "gcsync_agent.agent.control_loop" in importers
    queue = list(importers)
    for name in queue:
        for node in ast.walk(ast.parse(files[name].read_text())):
            imported = []
            if isinstance(node, ast.Import):
                imported = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                imported = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            for other in imported:
                assert other != "gcsync_core.model.scenario", f"{name}, via {importers[name]}"
                if other in files and other not in importers:
                    importers[other] = name
                    queue.append(other)
    assert {"gcsync_core.model.controller", "gcsync_core.model.safety.safety_filter"} <= {
        *importers
    }
