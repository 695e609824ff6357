"""Runs Monte Carlo trials on several threads, to estimate the risk that a run fails."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event

import numpy as np

from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.risk import out_of_reach, trials_needed
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.trials import Trials
from gcsync_core.simulation.monte_carlo.batch import Batches, Outcomes
from gcsync_core.simulation.monte_carlo.tally import Tally

CERTIFYING = 0
"""The stream of seeds that decides `certified`. A search for gains must use others."""
_MOST_THREADS = 4
"""More threads would mostly wait for Python's global interpreter lock."""
_PROGRESS_SECONDS = 0.1

ProgressCallback = Callable[[float], bool]
"""A progress callback. It gets the share of the work done, and returns True to stop the trials."""


def run_trials(
    scenario: Scenario,
    gains: Gains,
    count: int | None = None,
    *,
    stream: int = CERTIFYING,
    looks: int = 1,
    watch: ProgressCallback | None = None,
    threads: int | None = None,
) -> Trials:
    """Run `count` trials, or as many as `conditions.risk` needs unless that takes too long.

    A stream's trials are the same for any gains and any number of threads, and a longer run begins
    with those of a shorter one. `looks` is how many pairs of gains may be put to this test.
    """
    conditions = scenario.conditions
    if conditions is None:
        raise InputError(f"{scenario.name}: trials need the section conditions.")
    if count is None:
        if refusal := out_of_reach(scenario, conditions):
            raise InputError(f"{scenario.name}: conditions.risk: {refusal}")
        count = trials_needed(conditions.risk, looks)
    batches, tally = Batches(scenario, conditions, gains), Tally(scenario, conditions, count)
    total, threads = -(-count // batches.size), threads or min(_cores(), _MOST_THREADS)
    stop, steps_done = Event(), dict[int, int]()

    def run_batch(number: int) -> Outcomes | None:
        with np.errstate(all="ignore"):
            for progress in batches.run((stream, number)):
                if isinstance(progress, Outcomes):
                    return progress
                if stop.is_set():
                    break
                steps_done[number] = progress
        return None

    running: deque[Future[Outcomes | None]] = deque()
    counted = 0
    with ThreadPoolExecutor(threads) as pool:
        try:
            while counted < total:
                while len(running) < min(2 * threads, total - counted):
                    running.append(pool.submit(run_batch, counted + len(running)))
                begun = sum(steps_done.copy().values()) / scenario.steps
                if watch and watch((counted + begun) / total):
                    break
                if wait([running[0]], _PROGRESS_SECONDS).done and (
                    done := running.popleft().result()
                ):
                    tally.add(done)
                    steps_done.pop(counted, None)
                    counted += 1
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return tally.result(looks)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
