"""Runs the trials on all cores. docs/conditions.md defines them."""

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
"""More would mostly wait for Python's lock."""
_WATCH_SECONDS = 0.1

Watch = Callable[[float], bool]
"""Is told the share of the work that is done, on the caller's thread. True stops the trials."""


def run_trials(
    scenario: Scenario,
    gains: Gains,
    count: int | None = None,
    *,
    stream: int = CERTIFYING,
    looks: int = 1,
    watch: Watch | None = None,
    threads: int | None = None,
) -> Trials:
    """Run `count` trials, or as many as `conditions.risk` needs if those are within reach.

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

    def play(number: int) -> Outcomes | None:
        with np.errstate(all="ignore"):
            for news in batches.play((stream, number)):
                if isinstance(news, Outcomes):
                    return news
                if stop.is_set():
                    break
                steps_done[number] = news
        return None

    running: deque[Future[Outcomes | None]] = deque()
    counted = 0
    with ThreadPoolExecutor(threads) as pool:
        try:
            while counted < total:
                while len(running) < min(2 * threads, total - counted):
                    running.append(pool.submit(play, counted + len(running)))
                begun = sum(steps_done.copy().values()) / scenario.steps
                if watch and watch((counted + begun) / total):
                    break
                if wait([running[0]], _WATCH_SECONDS).done and (done := running.popleft().result()):
                    tally.add(done)
                    steps_done.pop(counted, None)
                    counted += 1
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return tally.result(looks)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
