"""An output folder shows one run's verdict and files, whatever happens to the commands on it."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from gcsync_core.results.output_folder import OutputFolder
from support.commands import Command, gcsync, wait_until
from support.scenarios import DATA, saved

OLD = DATA / "format_1"
"""A run of 10 steps that is within budget, with a bag."""
THEIRS = {"notes.txt": "mine", ".notes.txt.12.part": "mine", ".bagpipes12/tune": "mine"}
RESULTS = {"gains.yaml", "scenario.resolved.json", "summary.json", "trajectory.csv", "report.html"}
DIVERGING = {"K_u": [[1, 1]], "K_phi": [[1], [1]]}
DIVERGED = "over budget, and the team ended further apart than it began"

KILLER = """
import os, signal, sys
import matplotlib.figure
from gcsync_bringup import cli, commands
from gcsync_bringup.report import rebuilding

def kill_at(moment, folder):
    def count(event, arguments):
        nonlocal moment
        if event in ("open", "os.remove", "os.rename", "os.rmdir") and folder in str(arguments[0]):
            moment -= 1
            if moment < 0:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(count)

scenario, *folders = sys.argv[1:]
for folder in folders:
    if not os.fork():
        kill_at(int(folder.rpartition("_")[2]), folder)
        sys.argv = ["gcsync", "simulate", scenario, "--out", folder]
        cli.main()
    os.wait()
"""
"""Simulates into each folder, and is killed before the file operation that the folder names."""


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = shutil.copytree(OLD, tmp_path_factory.mktemp("earlier") / "out")
    gcsync("report", folder)
    shutil.copy(folder / "report.html", folder / "bag")
    for name, text in THEIRS.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def used(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "out")


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def assert_one_run(folder, earlier):
    """Return the verdict of a new run, if the folder shows one."""
    found, before = files(folder), files(earlier)
    assert all(found[name] == before[name] for name in THEIRS)
    records = {n for n in found if n not in THEIRS and n != "gains.yaml" and n[0] != "."}
    old = {name for name in records if found[name] == before.get(name)}
    assert old in (records, set()), f"{old} are of the earlier run, beside {records - old}"
    if old or "summary.json" not in found:
        assert "report.html" not in records - old
        return None
    summary = json.loads(found["summary.json"])
    assert found.get("gains.yaml") != before["gains.yaml"]
    if summary["steps"]:
        last = np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True)[-1]
        assert summary["steps"] - last["step"] in (0, 1)
        if summary["steps"] == last["step"]:
            assert last["J_u"] == pytest.approx(summary["J_u"])
    if "report.html" in found:
        assert f"<h1>{summary['verdict'].capitalize()}".encode() in found["report.html"]
    return summary["verdict"]


def test_a_kill_at_a_random_moment_of_writing_leaves_no_wrong_verdict(earlier, tmp_path):
    path = saved(tmp_path, "clean", gains=DIVERGING)
    moments = random.Random(17).sample(range(34), 24)
    folders = [shutil.copytree(earlier, tmp_path / f"out_{moment}") for moment in moments]
    gcsync("-c", KILLER, path, *folders, program=sys.executable)
    assert {assert_one_run(folder, earlier) for folder in folders} == {None, DIVERGED}
    littered = [folder for folder in folders if list(folder.glob(".trajectory.csv.*.part"))]
    gcsync("check", path, "--out", littered[0], status=1)
    assert set(files(littered[0])) == {*THEIRS, *RESULTS} - {"trajectory.csv", "report.html"}


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_a_recorded_run_that_is_killed_leaves_no_wrong_verdict(earlier, used, tmp_path, seed):
    path, draw = saved(tmp_path, "clean", gains=DIVERGING), random.Random(seed)
    with Command("run", path, "--force", "--processes=1", "--record", "--out", used) as run:
        written = draw.choice([".bag????????/bag", "bag/bag.mcap"])
        wait_until(lambda: list(used.glob(".trajectory*")), lambda: time.sleep(0.002))
        wait_until(lambda: list(used.glob(written)), lambda: time.sleep(0.002))
        victims = [os.pidfd_open(pid) for pid in (run.process.pid, *run.children())]
        time.sleep(draw.uniform(0, 1.2) ** 3)
        for victim in victims:
            with suppress(ProcessLookupError):
                signal.pidfd_send_signal(victim, signal.SIGKILL)
            os.close(victim)
    assert assert_one_run(used, earlier) in (None, DIVERGED)
    gcsync("simulate", path, "--out", used, status=1)
    assert set(files(used)) == {*THEIRS, *RESULTS}


def test_a_check_replaces_the_whole_run_and_keeps_its_inputs(used):
    (used / "gains.yaml").write_text("K_u: [[-1, -2]]  # tuned by hand\nK_phi: [[-1], [-1]]\n")
    (used / "report.html").write_text("<p>My own report</p>")
    before, scenario = files(used), used / "scenario.resolved.json"
    with Command("check", scenario, "--gains", used / "gains.yaml", "--out", used) as check:
        check.process.wait()
        assert "gains.yaml is an input of this command" in check.stderr
    after = files(used)
    assert json.loads(after.pop("summary.json"))["K_u"] == [[-1, -2]]
    kept = *THEIRS, "gains.yaml", "report.html", "scenario.resolved.json"
    assert after == {name: before[name] for name in kept}


def test_a_users_file_with_one_of_our_names_is_kept(tmp_path):
    (tmp_path / "bag").mkdir()
    for name in ("summary.json", "summary.kept-1.json", "bag/metadata.yaml"):
        (tmp_path / name).write_text(name)
    with OutputFolder(tmp_path, (told := []).append) as folder:
        folder.clear()
        assert not any(folder.make_way(name).exists() for name in ("summary.json", "bag"))
    assert files(tmp_path) == {
        "summary.kept-1.json": b"summary.kept-1.json",
        "summary.kept-2.json": b"summary.json",
        "bag.kept-1/metadata.yaml": b"bag/metadata.yaml",
    }
    assert "kept as summary.kept-2.json" in told[0]


def test_a_second_command_and_another_runs_report_are_refused(earlier, used):
    with OutputFolder(used, print):
        second = gcsync("simulate", OLD / "scenario.resolved.json", "--out", used, status=2)
    assert "another gcsync command is writing" in second.stderr
    report = gcsync("report", DATA / "format_1_plan", "--out", used, status=2)
    assert "holds the results of another run" in report.stderr
    assert files(used) == files(earlier)


@pytest.mark.parametrize(
    ("words", "size"),
    [
        (["simulate"], "32k"),
        pytest.param(["check"], "4k", marks=pytest.mark.long),
        pytest.param(["run", "--processes=1", "--record"], "32k", marks=pytest.mark.long),
        pytest.param(["run", "--processes=1", "--record"], "600k", marks=pytest.mark.long),
    ],
)
def test_the_verdict_is_printed_on_a_full_disk(tmp_path, words, size):
    disk, after = tmp_path / "disk", tmp_path / "after"
    disk.mkdir()
    mount = f'mount -t tmpfs -o size={size} tmpfs "$0"'
    if subprocess.run(["unshare", "-rm", "sh", "-c", mount, disk], check=False).returncode:
        pytest.skip("A small file system cannot be mounted here.")
    script = f'{mount}; cp {OLD}/summary.json "$0"; "$@"; s=$?; cp -r "$0" {after}; exit $s'
    prefix, path = ["unshare", "-rm", "sh", "-c", script, disk], saved(tmp_path, "clean")
    command = gcsync(words[0], path, *words[1:], "--json", "--out", disk, prefix=prefix, status=3)
    assert "cannot write: No space left on device" in command.stderr
    assert command.json["certified"]
    if words != ["check"]:
        assert (command.json["verdict"], command.json["steps"]) == ("within budget", 250)
        assert json.loads((after / "summary.json").read_text())["J_u"] == command.json["J_u"]
    assert (OLD / "summary.json").read_bytes() not in files(after).values()
    assert not list(after.glob(".*"))
