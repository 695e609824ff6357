"""A stored run reads the same from its folder and its bag, and says what a cut record lacks."""

import os
import shutil
import signal

import numpy as np
import pytest
import yaml

from gcsync_bringup.report.bag_file import replace_summary
from gcsync_bringup.report.sources import read_run
from gcsync_core.errors import InputError
from gcsync_core.results.failure import Cause, Failure
from support.commands import Command, gcsync
from support.ros_client import Client
from support.scenarios import DATA, saved
from support.stored_runs import assert_records_agree

PLANNED = DATA / "format_1_plan"
"""Three robots and 30 steps."""


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(PLANNED, tmp_path / "run")


def lines_of(folder):
    return (folder / "trajectory.csv").read_text().splitlines(keepends=True)


def test_the_report_of_a_cut_csv_says_what_is_missing(copy):
    (copy / "trajectory.csv").write_text("".join(lines_of(copy)[: 1 + 3 * 12]))
    sentence = "trajectory.csv lacks steps 12 to 30 (1.2 s to 3 s)"
    assert sentence in gcsync("report", copy).stderr
    assert sentence in (copy / "report.html").read_text()


def test_a_csv_that_is_cut_anywhere_gives_its_whole_steps(copy):
    text, whole = "".join(lines_of(copy)), read_run(copy).history
    for size in [0, 9, len(text) - 1, *np.random.default_rng(0).integers(len(text), size=12)]:
        (copy / "trajectory.csv").write_text(text[:size])
        steps, history = max(text[:size].count("\n") - 1, 0) // 3, read_run(copy).history
        np.testing.assert_array_equal(history.states, whole.states[:steps])
        assert f"lacks steps {steps} to 30" in history.missing[0]


def test_rows_that_are_missing_inside_or_are_of_another_run_are_refused(copy):
    lines = lines_of(copy)
    (copy / "trajectory.csv").write_text("".join(lines[:16] + lines[19:]))
    with pytest.raises(InputError, match="rows of step 5 are missing"):
        read_run(copy)
    table = np.loadtxt(lines[1:], delimiter=",")
    table[:, lines[0].split(",").index("J_u")] *= 2
    np.savetxt(copy / "trajectory.csv", table, delimiter=",", header=lines[0].strip(), comments="")
    with pytest.raises(InputError, match="are of different runs"):
        read_run(copy)


@pytest.mark.parametrize("size", [0, 5, 100_000])
@pytest.mark.parametrize("source", ["bag", "bag/bag.mcap"])
def test_a_cut_bag_says_what_is_missing(copy, source, size):
    os.truncate(copy / "bag" / "bag.mcap", size)
    with pytest.raises(InputError, match=f"cut short after {size:,} bytes.*the run's summary"):
        read_run(copy / source)


def test_a_bag_takes_a_later_verdict_and_keeps_all_else(copy):
    def topics(folder):
        metadata = yaml.safe_load((folder / "bag" / "metadata.yaml").read_text())
        return metadata["rosbag2_bagfile_information"]["topics_with_message_count"]

    before = read_run(copy / "bag")
    replace_summary(copy / "bag", before.summary.cut_short_by(Failure(Cause.NO_VERDICT)))
    after = read_run(copy / "bag")
    assert after.summary.verdict == "unknown, because the run failed"
    np.testing.assert_array_equal(after.history.states, before.history.states)
    assert topics(copy) == topics(PLANNED)


@pytest.mark.parametrize(
    ("words", "tolerance"),
    [
        (["simulate"], 1e-9),
        pytest.param(["run", "--record", "--processes=1"], 0.003, marks=pytest.mark.long),
    ],
)
def test_the_records_of_a_corrected_team_agree(tmp_path, words, tolerance):
    document = yaml.safe_load((PLANNED / "scenario.yaml").read_text())
    document["conditions"] = {"input_error": 0.3, "risk": 0.5}
    (path := tmp_path / "weak.yaml").write_text(yaml.safe_dump(document))
    options = "--gains", PLANNED / "gains.yaml", "--seed=1", "--json", "--out", tmp_path
    history = assert_records_agree(tmp_path, gcsync(*words, path, *options).json, tolerance)
    np.testing.assert_allclose(history.references[-1].mean(axis=0), [0.2, 0], atol=1e-9)
    table = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert np.abs(table["correction_1"]).max() > 0.005


@pytest.mark.long
def test_the_records_agree_after_an_agent_is_killed(tmp_path):
    path = saved(tmp_path, "clean", run={"duration": 30})
    options = "--clock=realtime", "--json", "--record", "--processes=2", "--out", tmp_path
    with Client() as client, Command("run", path, *options) as run:
        client.until_running()
        victim = next(pid for pid, words in run.children().items() if "--id=3-4" in words)
        os.kill(victim, signal.SIGKILL)
        printed = run.ends_with(3).json
    assert "was killed by signal 9" in printed["failures"][0]
    assert_records_agree(tmp_path, printed)
