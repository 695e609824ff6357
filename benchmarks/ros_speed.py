"""gcsync over ROS 2, beside the bare ring of baseline.py."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from harness import GCSYNC, measure, ring, row

RATES = (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1100)
REALTIME_SECONDS = 8
TOLERATED = 0.001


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
        "rate": (steps - agents) / max(node["last"] - node["settled"] for node in nodes),
        "start": max(node["first"] for node in nodes) - launched,
        "missed": sum(node["missed"] for node in nodes) / (2 * agents * steps),
    }


def lockstep(agents: int, processes: int, steps: int, target: float) -> None:
    """Five alternating pairs of runs. Each figure is the median."""
    bare, ours, scenario = [], [], ring(agents, steps)
    for _ in range(5):
        bare.append(baseline(agents, processes, steps))
        run = measure("run", scenario, f"--processes={processes}")
        start = run.result["start_time"] - run.launched
        ours.append({"rate": run.result["steps_per_second"], "start": start})
    a, b = (median(run["rate"] for run in runs) for runs in (ours, bare))
    figure = f"{a / b:.2f} of the baseline ({a:.0f} and {b:.0f} steps/s)"
    row(
        f"{agents} agents in {processes} processes, lock-step", figure, f"{target}", a / b >= target
    )
    if agents >= 100:
        a, b = (median(run["start"] for run in runs) for runs in (ours, bare))
        figure = f"{a / b:.2f} times the baseline ({a:.1f} and {b:.1f} s)"
        row(f"Start of {agents} agents to their first step", figure, "3", a / b <= 3)


def realtime() -> None:
    highest, failures = None, 0
    for rate in RATES:
        if baseline(6, 6, rate * REALTIME_SECONDS, rate)["missed"] < TOLERATED:
            highest, failures = rate, 0
        elif (failures := failures + 1) == 3:
            break
    if highest is None:
        row("6 agents in real time", f"the baseline misses samples even at {RATES[0]} Hz")
        return
    for share in (0.5, 0.8):
        rate = share * highest
        steps = round(rate * REALTIME_SECONDS)
        run = measure("run", ring(6, steps, 1 / rate), "--clock=realtime")
        missed = run.result["missed_samples"] / (12 * steps)
        work = f"6 agents in real time, at {share} of the baseline's {highest} Hz"
        row(work, f"{missed:.3%} missed", "0.1%", missed < TOLERATED)


def waiting() -> None:
    """Two agents whose team never comes, and a station. Each process holds one node."""

    def cpu_seconds(pid: int) -> float:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    scenario = ring(6, 100)
    commands = [("station",), ("agent", "--id=1"), ("agent", "--id=2")]
    children = [
        subprocess.Popen(
            [*GCSYNC, *c, scenario], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        for c in commands
    ]
    time.sleep(8)
    station = Path(f"/proc/{children[0].pid}/task/{children[0].pid}/children").read_text().split()
    pids = [*map(int, station), *(child.pid for child in children[1:])]
    before = [cpu_seconds(pid) for pid in pids]
    time.sleep(15)
    share = max(cpu_seconds(pid) - start for pid, start in zip(pids, before, strict=True)) / 15
    for child in children:
        child.terminate()
        child.wait()
    row("The busiest node that waits", f"{share:.1%} of a core", "2%", share < 0.02)


def scaling() -> None:
    short, long = (measure("run", ring(6, steps)) for steps in (4000, 40_000))
    few, many = (measure("run", ring(agents, 1000), "--processes=2") for agents in (10, 100))
    for work, small, large in (("steps", short, long), ("agents", few, many)):
        a, b = (run.result["steps"] / run.result["steps_per_second"] for run in (large, small))
        figure = f"{a / b:.1f} times stepping, {large.seconds / small.seconds:.1f} times in all"
        row(
            f"`run`, 10 times the {work}",
            figure,
            "12",
            max(a / b, large.seconds / small.seconds) <= 12,
        )
    for name in ("agent", "monitor"):
        a, b = (run.peak_megabytes[f"gcsync_agent.{name}_process"] for run in (long, short))
        figure = f"{a / b:.2f} times ({a:.0f} and {b:.0f} MB)"
        row(f"Memory of the {name}, 10 times the steps", figure, "1.1", a / b <= 1.1)


def main() -> None:
    lockstep(6, 6, 6000, 0.7)
    lockstep(100, 2, 1500, 0.6)
    realtime()
    waiting()
    scaling()
