"""gcsync installed as its users install it, and run outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.commands import assert_same_run, gcsync
from support.scenarios import EXPECTED, PUBLISHED

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")
PINS = ROOT / "constraints.txt"
BUILD_PINS = ROOT / "build-constraints.txt"
INSTALL_PATIENCE = 900

OURS = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "PYTHONPATH")
"""Variables that would lend another environment this one's ROS."""

UBUNTU_24_04 = [
    "numpy==1.26.4",
    "scipy==1.11.4",
    "pyyaml==6.0.1",
    "click==8.1.6",
    "matplotlib==3.6.3",
]
"""What rosdep installs there. It has no key for the solvers."""

KILTED_RCLPY = "9.1.2"
TO_KILTED = [
    (r'.*"ros-jazzy-(python|fastrtps)-cmake-module.*\n', ""),
    (r"ros-jazzy-ament-cmake-ros==", "ros-jazzy-ament-cmake-ros-core=="),
    (r"ros-jazzy-([a-z-]+)==[\d.]+", r"ros-kilted-\1"),
    (r"(ros-rclpy\[fastrtps\]==)[\d.]+", rf"\g<1>{KILTED_RCLPY}"),
]
"""The edits that make pyproject.toml ask for Kilted's wheels."""


class Environment:
    """An empty virtual environment, whose commands run in a folder of its own."""

    def __init__(self, folder, *options):
        self.folder = folder
        self.bin = folder / "venv" / "bin"
        self.python = self.bin / "python"
        variables = {name: value for name, value in os.environ.items() if name not in OURS}
        self._options = {"cwd": folder, "env": variables}
        self.call(sys.executable, "-m", "venv", *options, self.bin.parent)

    def call(self, *words):
        done = subprocess.run(
            words, capture_output=True, text=True, timeout=INSTALL_PATIENCE, **self._options
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def uv(self, *words):
        return self.call(UV, *words, "--python", self.python)

    def gcsync(self, *arguments):
        return gcsync(*arguments, program=self.bin / "gcsync", **self._options)

    def assert_runs_over_ros(self):
        code = "import gcsync, gcsync_msgs.msg as m, rclpy as r\n"
        code += "print(gcsync.__file__, m.__file__, r.__file__, sep='\\n')"
        for path in self.call(self.python, "-c", code).splitlines():
            assert Path(path).is_relative_to(self.bin.parent)
        name = PUBLISHED[0]
        result = self.gcsync("run", name, "--json", "--processes=2").json
        assert_same_run(result, EXPECTED[name]["run"])
        assert (result["within_budget"], result["missed_samples"]) == (True, 0)

    def assert_designs_a_new_scenario(self):
        self.gcsync("new", "team.yaml")
        assert self.gcsync("simulate", "team.yaml", "--out=out", "--json").json["within_budget"]
        assert (self.folder / "out" / "report.html").stat().st_size > 0


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source archive, so that a file missing from either shows."""
    folder = tmp_path_factory.mktemp("wheel")
    builder = Environment(folder, "--without-pip")
    builder.uv("build", ROOT, "--out-dir", folder, "--build-constraints", BUILD_PINS)
    return next(folder.glob("*.whl"))


def test_a_wheel_with_its_extras(tmp_path, wheel):
    user = Environment(tmp_path, "--without-pip")
    user.uv("pip", "install", f"{wheel}[robots,record]", "--constraints", PINS)
    user.assert_runs_over_ros()
    robots = user.gcsync("run", "elastic_arms", "--json", "--processes=2", "--out=arms", "--record")
    assert robots.json["within_budget"]
    assert list((tmp_path / "arms").rglob("*.mcap"))


def test_a_wheel_on_ubuntus_libraries_without_solvers(tmp_path, wheel):
    user = Environment(tmp_path, "--without-pip")
    user.uv("pip", "install", wheel, *UBUNTU_24_04)
    user.uv("pip", "uninstall", "cvxpy", "clarabel", "scs", "lark-parser")
    user.uv("pip", "install", "lark==1.1.9")  # Its folder has the same name as lark-parser's.
    user.assert_runs_over_ros()
    user.assert_designs_a_new_scenario()


def test_a_git_url_with_pip(tmp_path):
    """It installs the last commit, at the newest versions that pip finds."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    user = Environment(tmp_path)
    user.call(user.python, "-m", "pip", "install", "--no-compile", f"git+{ROOT.as_uri()}")
    user.assert_runs_over_ros()
    user.assert_designs_a_new_scenario()


def test_kilteds_wheels(tmp_path):
    source = tmp_path / "source"
    for name in ("src", "config", "launch"):
        shutil.copytree(ROOT / name, source / name, symlinks=True)
    for name in ("README.md", "LICENSE", "hatch_build.py"):
        shutil.copy(ROOT / name, source)
    text = (ROOT / "pyproject.toml").read_text()
    for pattern, replacement in TO_KILTED:
        text = re.sub(pattern, replacement, text)
    (source / "pyproject.toml").write_text(text)

    user = Environment(tmp_path, "--without-pip")
    user.uv("pip", "install", source)
    installed = json.loads(user.uv("pip", "list", "--format=json"))
    assert {"name": "ros-rclpy", "version": KILTED_RCLPY} in installed
    assert not [package for package in installed if "jazzy" in package["name"]]
    user.assert_runs_over_ros()
