"""gcsync over ROS 2, beside the bare ring of baseline.py."""

import ctypes
import json
import os
import subprocess
import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path

from harness import GCSYNC, HERE, Tree, children_of, measure, ring, row, write
from pairs import PAIRS, Figures, Rival, Turns, alternate, compared, rival_row

import gcsync

LEAST_SHARE = 0.8
"""Of the bare ring's rate."""
RATES = (100, 140, 200, 280, 400, 560, 800, 1100)
LOW_RATES = (70, 50, 35, 25)
"""Tried only on a machine whose baseline holds none of the others."""
REALTIME_SECONDS = 8
TOLERATED = 0.001
MONITOR_MODULES = ("station_process", "monitor_process")
"""The second is the release's."""


def baseline(
    agents: int, processes: int, steps: int, rate: float | None = None
) -> dict[str, float]:
    launched = time.time()
    timing = [f"--period={1 / rate}", f"--start={launched + 6}"] if rate else []
    children = [
        subprocess.Popen(
            [
                *(sys.executable, Path(__file__).with_name("baseline.py")),
                *(str(agents * part // processes) for part in (index, index + 1)),
                *(str(agents), str(steps), *timing),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        for index in range(processes)
    ]
    nodes = [node for child in children for node in json.loads(child.stdout.readline())]
    for child in children:
        child.communicate()
    return {
        "step": 1e3 * max(node["last"] - node["settled"] for node in nodes) / (steps - agents),
        "start": max(node["first"] for node in nodes) - launched,
        "missed": sum(node["missed"] for node in nodes) / (2 * agents * steps),
    }


def team(scenario: str, processes: int, tree: Tree = HERE) -> Figures:
    run = measure("run", scenario, f"--processes={processes}", tree=tree)
    peaks = run.peak_megabytes
    return {
        "step": 1e3 / run.result["steps_per_second"],
        "start": run.result["start_time"] - run.launched,
        "seconds": run.seconds,
        "agent": next(peak for module, peak in peaks.items() if "agent_process" in module),
        "monitor": next(peak for module, peak in peaks.items() if module.endswith(MONITOR_MODULES)),
    }


def beside_bare(agents: int, processes: int, steps: int, rival: Rival) -> Turns:
    bare = partial(baseline, agents, processes, steps)
    turns = alternate(partial(team, ring(agents, steps), processes), rival, bare)
    work = f"{agents} agents in {processes} processes"
    slower, details = compared(turns, "step", turns.bare, "ms a step")
    figure = f"{1 / slower:.2f} of the baseline's rate {details}"
    row(f"{work}, lock-step", figure, f"at least {LEAST_SHARE}", 1 / slower >= LEAST_SHARE)
    for name, what, unit in (
        ("step", "a step", "ms"),
        ("start", "the start", "s"),
        ("seconds", "the whole command", "s"),
        ("agent", "memory of an agent process", "MB"),
        ("monitor", "memory of the monitor", "MB"),
    ):
        rival_row(f"{work}, {what}", turns, name, unit, rival)
    return turns


def lockstep(rival: Rival) -> None:
    """One end of each scaling is a median that the pairs have already measured."""
    six, hundred = beside_bare(6, 6, 4000, rival), beside_bare(100, 2, 1000, rival)
    ratio, details = compared(hundred, "start", hundred.bare, "s")
    figure = f"{ratio:.2f} times the baseline {details}"
    row("Start of 100 agents to their first step", figure, "3", ratio <= 3)
    long, ten = team(ring(6, 40_000), 6), team(ring(10, 1000), 2)
    for work, stepping, in_all in (
        ("steps", 10 * long["step"] / six.median("step"), long["seconds"] / six.median("seconds")),
        ("agents", *(hundred.median(name) / ten[name] for name in ("step", "seconds"))),
    ):
        figure = f"{stepping:.1f} times stepping, {in_all:.1f} times in all"
        row(f"`run`, 10 times the {work}", figure, "12", max(stepping, in_all) <= 12)
    for name in ("agent", "monitor"):
        a, b = long[name], six.median(name)
        figure = f"{a / b:.2f} times ({a:.0f} and {b:.0f} MB)"
        row(f"Memory of the {name}, 10 times the steps", figure, "1.1", a / b <= 1.1)


def holds(rate: int) -> bool:
    return baseline(6, 6, rate * REALTIME_SECONDS, rate)["missed"] < TOLERATED


def realtime() -> None:
    highest, failures = None, 0
    for rate in RATES:
        if holds(rate):
            highest, failures = rate, 0
        elif (failures := failures + 1) == 3:
            break
    highest = highest or next(filter(holds, LOW_RATES), None)
    if highest is None:
        row("6 agents in real time", f"the baseline misses samples even at {LOW_RATES[-1]} Hz")
        return
    for share in (0.5, 0.8):
        rate = share * highest
        steps = round(rate * REALTIME_SECONDS)
        run = measure("run", ring(6, steps, 1 / rate), "--clock=realtime")
        missed = run.result["missed_samples"] / (12 * steps)
        work = f"6 agents in real time, at {share} of the baseline's {highest} Hz"
        row(work, f"{missed:.3%} missed", "0.1%", missed < TOLERATED)


def cpu_seconds(pid: int) -> float:
    """From the process's CPU clock, since /proc counts only hundredths of a second."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    return time.clock_gettime(clock.value)


def busiest(teams: list[list[int]], seconds: float) -> list[Figures]:
    before = {pid: cpu_seconds(pid) for pids in teams for pid in pids}
    time.sleep(seconds)
    used = {pid: cpu_seconds(pid) - start for pid, start in before.items()}
    return [{"percent": 100 * max(map(used.get, pids)) / seconds} for pids in teams]


def waiting(rival: Rival) -> None:
    """Two agents whose team never comes, and a station. Each process holds one node.

    They leave the machine idle, so both commits wait at once, and a pair is one span of time.
    """
    scenario, quiet = ring(6, 100), subprocess.DEVNULL
    teams = [
        [
            subprocess.Popen(
                [*GCSYNC, *command, scenario, f"--namespace=/side_{side}"],
                stdout=quiet,
                stderr=quiet,
                env=tree.environment,
            )
            for command in (("station",), ("agent", "--id=1"), ("agent", "--id=2"))
        ]
        for side, tree in enumerate(filter(None, (HERE, rival.tree)))
    ]
    try:
        time.sleep(8 * len(teams))
        pids = [[*children_of(station.pid), *(a.pid for a in agents)] for station, *agents in teams]
        spans = [busiest(pids, 3) for _ in range(PAIRS)]
    finally:
        for child in chain(*teams):
            child.terminate()
            child.wait()
    turns = Turns([span[0] for span in spans], [span[1] for span in spans if span[1:]], [])
    work, percent = "The busiest node that waits", turns.median("percent")
    row(work, f"{percent:.1f}% of a core", "2%", percent < 2)
    rival_row(work, turns, "percent", "% of a core", rival)


def guard() -> None:
    """The watchdog of six wheeled robots, while their agents drive them in real time."""
    document = gcsync.load("robots_hexagon").to_dict()
    document["gains"] = {"K_u": [[-1, 0], [0, -1]], "K_phi": [[-0.2, 0], [0, -0.2]]}
    document["cost"]["budget"], document["run"]["duration"] = 1e3, 120
    del document["design"]
    scenario, quiet = write(document), subprocess.DEVNULL
    robots, agents = (
        subprocess.Popen([*GCSYNC, command, scenario, "--id=1-6"], stdout=quiet, stderr=quiet)
        for command in ("robot", "agent")
    )
    try:
        time.sleep(10)
        (pid,) = children_of(agents.pid)
        own, watched = (span["percent"] for span in busiest([[pid], [agents.pid]], 15))
        memory = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    finally:
        for child in (agents, robots):
            child.terminate()
            child.wait()
    figure = f"{own:.2f}% of a core and {memory:.0f} MB, beside the agents' {watched:.0f}%"
    row("The watchdog of 6 robots", figure, "1%", own < 1)
