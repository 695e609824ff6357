"""Ctrl-C while a program starts. Each test has the program signal itself, at a known moment."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gcsync_core import early_interrupt
from support.scenarios import ROOT

COMMAND = str(Path(sys.executable).with_name("gcsync"))
STATUS = {"gcsync_bringup": 3, "gcsync_bringup.station_process": 3}
STATUS |= {"gcsync_agent.monitor_process": 3}
HOOK = """
import os, sys
def interrupt(event, details):
    if {moment}:
        os.kill(os.getpid(), 2)
sys.addaudithook(interrupt)
"""


def interrupted(folder, words, moment):
    (folder / "sitecustomize.py").write_text(HOOK.format(moment=moment))
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run(words, env=environment, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("module", early_interrupt.MODULES)
def test_ctrl_c_during_the_first_imports_is_an_ordinary_exit(tmp_path, module):
    moment = "event == 'import' and details[0] == 'gcsync_core.errors'"
    ended = interrupted(tmp_path, [sys.executable, "-m", module, "--help"], moment)
    assert (ended.returncode, ended.stdout, ended.stderr) == (STATUS.get(module, 0), "", "")


def test_ctrl_c_waits_through_the_second_start_of_the_ros_wheels(tmp_path):
    pytest.importorskip("ros_wheels_bootstrapper")
    # Python imports the module of a warning filter before it reads any .pth file.
    hook = HOOK.format(moment="event == 'os.exec'")
    (tmp_path / "early.py").write_text(hook + "class Never(Warning): pass\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    environment["PYTHONWARNINGS"] = "ignore::early.Never"
    del environment["_ROS_WHEELS_BOOTSTRAP_COMPLETE"]
    ended = subprocess.run([COMMAND, "--help"], env=environment, capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout, ended.stderr) == (3, b"", b"")


def test_a_program_of_the_users_keeps_its_ctrl_c(tmp_path):
    script = tmp_path / "mine.py"
    script.write_text("import os, gcsync_bringup, time\nos.kill(os.getpid(), 2)\ntime.sleep(9)")
    ended = subprocess.run([sys.executable, script, COMMAND], capture_output=True, text=True)
    assert "KeyboardInterrupt" in ended.stderr


def test_every_script_of_a_colcon_build_is_known():
    scripts = {
        f"{setup.parent.name}/{name}"
        for setup in ROOT.glob("src/*/setup.py")
        for name in re.findall(r'"(\w+) = \S+:main"', setup.read_text())
    }
    assert scripts | {"bin/gcsync"} == set(early_interrupt.SCRIPTS)


@pytest.mark.parametrize("number", [2, 15])
def test_a_signal_that_lands_in_a_finaliser_is_not_lost(number):
    """Python discards exceptions there, and every import runs one."""
    code = f"""
import os, time
from gcsync_core.runtime import process
class Short:
    def __del__(self):
        os.kill(os.getpid(), {number})
        time.sleep(9)
process.exit_with(lambda: Short() and None or time.sleep(9) or 1)
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
