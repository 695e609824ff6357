"""Saved certificates that are not marked as proven.

tests/data/false_certificate holds what commit 50c2d48 certified for barely_observable.yaml, and a
run of ten steps with those gains. Their true cost is 2.7e11, against a budget of 2e11.
"""

import json
import sys

import pytest
import yaml

from gcsync import load, simulate
from support.commands import Command, gcsync
from support.scenarios import DATA, saved

FALSE = DATA / "false_certificate"
SCENARIO, GAINS = FALSE / "scenario.resolved.json", FALSE / "gains.yaml"
WITHOUT_GAINS = DATA / "faults" / "barely_observable.yaml"
AS_OPTION, AS_PARAMETERS = ("--gains", GAINS), ("--ros-args", "--params-file", GAINS)
WITHOUT_CVXPY = "import sys; sys.modules['cvxpy'] = None; import gcsync_bringup.__main__"


@pytest.mark.parametrize(
    ("command", "path", "given"),
    [
        ("run", SCENARIO, AS_OPTION),
        ("station", SCENARIO, AS_PARAMETERS),
        pytest.param("station", SCENARIO, AS_OPTION, marks=pytest.mark.long),
        pytest.param("run", WITHOUT_GAINS, AS_PARAMETERS, marks=pytest.mark.long),
    ],
)
def test_a_false_certificate_starts_no_run(tmp_path, command, path, given):
    result = gcsync(command, path, "--json", "--out", tmp_path, *given, status=1).json
    assert (result["verdict"], result["certified"], result["steps"]) == ("not run", False, 0)
    assert "proven" not in (tmp_path / "gains.yaml").read_text()


@pytest.mark.parametrize("given", [pytest.param(AS_OPTION, marks=pytest.mark.long), AS_PARAMETERS])
def test_a_robot_without_cvxpy_refuses_it(given):
    words = "-c", WITHOUT_CVXPY, "agent", SCENARIO, "--id=1-2", "--json", *given
    for agent in gcsync(*words, program=sys.executable, status=1).json["agents"]:
        assert agent["steps"] == 0
        assert agent["reason"].startswith("Not certified")


def test_a_simulation_does_not_call_it_certified():
    result = simulate(load(SCENARIO, gains=GAINS))
    assert (result.certified, result.exit_status) == (False, 1)


def test_a_report_withdraws_it(tmp_path):
    assert json.loads((FALSE / "summary.json").read_text())["verdict"] == "within budget"
    assert "no longer certified" in gcsync("report", FALSE, "--out", tmp_path, status=1).stderr
    page = (tmp_path / "report.html").read_text()
    assert "<h1>Within budget, but not certified" in page
    assert "at most 9.3695e+10" not in page


def test_bare_nodes_accept_it_with_a_warning_and_do_not_mark_it(tmp_path):
    agents = "-m", "gcsync_agent.agent_process", SCENARIO, "--id=1-2", "--wait-for-station"
    monitor = "-m", "gcsync_agent.monitor_process", SCENARIO, "--out", tmp_path
    with Command(*agents, *AS_PARAMETERS, program=sys.executable) as team:
        station = gcsync(*monitor, *AS_PARAMETERS, program=sys.executable)
        assert "not marked as proven" in team.ends_with(0).stderr
    assert "not marked as proven" in station.stdout
    assert "proven" not in (tmp_path / "gains.yaml").read_text()
    gcsync("report", tmp_path, status=1)


def test_a_true_certificate_of_format_1_runs_and_is_marked(tmp_path):
    path, out = saved(tmp_path, "clean", run={"duration": 0.2}), tmp_path / "out"
    old = "--ros-args", "--params-file", DATA / "format_1" / "gains.yaml"
    result = gcsync("run", path, "--json", "--processes=1", "--out", out, *old).json
    assert (result["verdict"], result["certificate"]["proven"]) == ("within budget", True)
    assert "proven" in yaml.safe_load((out / "gains.yaml").read_text())["/**"]["ros__parameters"]
