"""Scenarios and measurements that the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import gcsync

GCSYNC = [sys.executable, "-m", "gcsync_bringup"]
FOLDER = tempfile.TemporaryDirectory(prefix="gcsync_bench")
ROOT = Path(__file__).parents[1]


def row(work: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = {None: "", True: "met", False: "MISSED"}[None if met is None else bool(met)]
    print(f"| {work} | {figure} | {target} | {verdict} |", flush=True)


def write(document: dict[str, Any]) -> str:
    descriptor, name = tempfile.mkstemp(".json", dir=FOLDER.name)
    with os.fdopen(descriptor, "w") as file:
        json.dump(document, file)
    return name


def ring(agents: int, steps: int, period: float = 0.005) -> str:
    """The paper's plant and gains on a ring, made stable for any length and any period.

    The poles are moved left, and time is scaled so that a step does the same at every period.
    """
    paper = gcsync.load("leaderless_published_gains")
    document, speed = paper.to_dict(), paper.sample_period / period
    document["agent"]["A"] = (speed * (paper.A - 0.65 * np.eye(3))).tolist()
    document["agent"]["B"] = (speed * paper.B).tolist()
    document["gains"]["K_phi"] = (speed * paper.gains.K_phi).tolist()
    document["network"] = {"agents": agents, "topology": "ring"}
    document["cost"]["budget"] = 1e12
    document["initial_states"] = (
        np.random.default_rng(0).normal(0, 10, (agents, 3)).round(3).tolist()
    )
    document["run"] = {"sample_period": period, "duration": steps * period}
    del document["design"]
    return write(document)


@dataclass(frozen=True)
class Tree:
    """The sources of one commit. They run on this environment's libraries and built messages."""

    root: Path

    @property
    def environment(self) -> dict[str, str]:
        packages = [str(setup.parent) for setup in sorted(self.root.glob("src/*/setup.py"))]
        paths = [*packages, *filter(None, [os.environ.get("PYTHONPATH")])]
        return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}

    def python(self, code: str, *arguments: str) -> str:
        """What the code prints, in a new interpreter that imports gcsync from this tree."""
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.check_output(command, env=self.environment, text=True)


HERE = Tree(ROOT)


@dataclass(frozen=True)
class Measured:
    result: dict[str, Any]
    launched: float
    seconds: float
    peak_megabytes: dict[str, float]
    """Of the command, and of each kind of process that it started."""

    @property
    def figures(self) -> dict[str, float]:
        return {"seconds": self.seconds, "memory": max(self.peak_megabytes.values())}


def children_of(pid: int) -> list[int]:
    return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def _note_memory(pid: int, peaks: dict[str, float]) -> None:
    with suppress(OSError, IndexError):
        module = Path(f"/proc/{pid}/cmdline").read_text().split("\0")[2]
        peak = Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]
        peaks[module] = max(peaks.get(module, 0), int(peak) / 1024)
        for child in children_of(pid):
            _note_memory(child, peaks)


def measure(*arguments: str, tree: Tree = HERE) -> Measured:
    """Run a gcsync command with --json. It must succeed."""
    peaks: dict[str, float] = {}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        launched = time.time()
        child = subprocess.Popen(
            [*GCSYNC, *arguments, "--json"], stdout=output, stderr=errors, env=tree.environment
        )
        while child.poll() is None:
            _note_memory(child.pid, peaks)
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.1)
        seconds = time.time() - launched
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{arguments} failed: {errors.read()} {output.read()[:2000]}")
        return Measured(json.load(output), launched, seconds, peaks)
