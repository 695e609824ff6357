"""The plant that an agent controls: one interface, and the linear model as its simplest case.

A realisation of the conditions and a robot behind its driver implement the same interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.protocol import discretise
from gcsync_core.model.reference import Setpoint

LARGEST_STATE = 1e120
"""A state beyond this size counts as diverged, since its square must stay finite."""


class Plant(ABC):
    """In each period the control loop reads `output` and `state`, and then calls `apply` once.

    The other methods matter only to a plant that can fail or must be stopped, such as a robot.
    """

    has_reading = True
    """Whether the output of the next step has arrived. Only lock-step waits for this."""
    trusted = True
    """Whether `output` is a valid measurement. If not, the agent sends no sample in this step."""
    noise_squares: Sequence[float] = ()
    """For each output of a simulated plant, the sum of the squares of the injected noise."""

    @abstractmethod
    def output(self) -> Array:
        """The latest measurement y."""

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """Hold the input `u` for one period. Return it as cut by the plant's known limits.

        `u` itself must not be changed.
        """

    def state(self) -> Array:
        """What telemetry records: the state x where it is known, and otherwise the output.

        The array may be overwritten by the next `apply`.
        """
        return self.output()

    def initial_output(self) -> Array:
        """The output from which the team works out its spread before it starts."""
        return self.output()

    def track(self, setpoint: Setpoint) -> Setpoint | None:
        """Return the setpoint that the control loop must apply to this plant in this period.

        The loop subtracts its C r from the output and adds its f to the input. None means zero.
        """
        return setpoint

    def waiting_for(self, now: float) -> str | None:
        """What the plant still needs before a run can start. Raise if waiting cannot help."""
        return None

    def check(self, now: float) -> None:  # noqa: B027
        """Raise if the plant can no longer be controlled."""

    def fit(self, ended: bool) -> list[float]:
        """A robot's estimated latency and actuator gain, if the monitor cannot estimate them."""
        return []

    def stop(self) -> None:  # noqa: B027
        """Command a standstill."""

    def keep_stopping(self, replaced: bool) -> bool:
        """Repeat the stop command, and return whether it has yet to arrive.

        `replaced` says that another agent now drives this plant, which ends the repetition.
        """
        return False


class LinearPlant(Plant):
    """The nominal model, for one agent's state or for one row per agent.

    It integrates the deviation x − r from the reference. Because r obeys the model too, this is
    exact, and the rounding of r neither reaches the cost nor is amplified by an unstable A.
    """

    def __init__(self, model: LinearModel, initial_state: Array) -> None:
        A_d, Gamma = discretise(model.A, model.sample_period)
        self._transition = np.vstack([A_d.T, (Gamma @ model.B).T]).copy()
        self._A_d, self._B_d = np.split(self._transition, [model.states])
        self._C = model.C.T.copy()
        # With x and u side by side, one agent's step is one product, which saves NumPy calls.
        self._x_and_u = np.zeros(model.states + model.inputs)
        self._x_part, self._u_part = np.split(self._x_and_u, [model.states])
        self._x = np.array(initial_state, dtype=float)
        self._r: Array | None = None

    def output(self) -> Array:
        return self._x.dot(self._C)

    def state(self) -> Array:
        return self._x if self._r is None else self._x + self._r

    def track(self, setpoint: Setpoint) -> None:
        self._r = setpoint.r

    def apply(self, u: Array) -> Array:
        if u.ndim > 1:
            # A team's x must round as its φ does in `Protocol`. If both diverge together, their
            # difference, which is the cost, would otherwise be swamped by rounding.
            self._x = self._x.dot(self._A_d) + u.dot(self._B_d)
            return u
        self._x_part[...] = self._x
        self._u_part[...] = u
        self._x_and_u.dot(self._transition, self._x)
        return u
