"""Reads the plant's A, B and C from `agent`, and converts a discrete-time model to continuous."""

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.continuous import NoContinuousModel, to_continuous
from gcsync_core.reading.section import Section


def read_plant(agent: Section) -> tuple[Array, Array, Array]:
    """A, B and C, in continuous time."""
    A, _ = agent.array("A")
    if A.shape[0] != A.shape[1]:
        agent.fail("A", "must be square, but its shape is {} by {}.".format(*A.shape))
    if len(A) > limits.STATES:
        agent.fail("A", f"{len(A)} states are over the limit of {limits.STATES}.")
    B = agent.matrix("B", len(A), None, "a row for each state of A")
    C = agent.matrix("C", None, len(A), "a column for each state of A")
    for key, size, what in (("B", B.shape[1], "inputs"), ("C", len(C), "outputs")):
        if size > limits.STATES:
            agent.fail(key, f"{size} {what} are over the limit of {limits.STATES}.")
    if "D" in agent and agent.array("D")[0].any():
        agent.fail("D", "must be zero. The method covers y = C x, without direct feedthrough.")
    return *_in_continuous_time(agent, A, B), C


def _in_continuous_time(agent: Section, A: Array, B: Array) -> tuple[Array, Array]:
    """A and B as they are, or converted if the section has `dt`."""
    if (step := agent.read("dt")) is None:
        return A, B
    try:
        A, B = to_continuous(A, B, step)
    except NoContinuousModel as error:
        agent.fail("A", f"with dt, this is a discrete-time model, and it {error}")
    if max(np.abs(A).max(), np.abs(B).max()) > limits.MAGNITUDE:
        agent.fail("dt", f"gives a continuous-time model over the limit of {limits.MAGNITUDE:g}.")
    return A, B
