"""Estimates latency and actuator gain for a robot that is commanded in its body frame.

Latency and gain act on commands such as a speed and a turn rate. The robot turns meanwhile, so its
outputs follow the linear model at no latency. Only its agent knows the heading, and makes this fit.
"""

from collections.abc import Sequence

import numpy as np

from gcsync_core.accounting.identification import Fit, Identifier, lags_sought
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.motion import MotionLimits, MotionModel, ReadingTransform


def body_frame_model(config: RobotConfig) -> tuple[MotionModel, ReadingTransform] | None:
    """The robot's model from its own commands to its travel. None if it takes u as it is."""
    nothing = np.zeros(config.model.outputs)
    plant = MotionModel(config.model.A, config.model.B, config.model.C, nothing, nothing)
    model, transform = config.settings.motion(plant, MotionLimits())
    return None if model is plant else (model, transform)


class BodyFrameIdentifier:
    """Feeds one robot's body-frame readings and commands to an `Identifier`."""

    def __init__(
        self, config: RobotConfig, model: MotionModel, transform: ReadingTransform
    ) -> None:
        self._settings, self._period = config.settings, config.period
        # Further rows only repeat these, and would count their noise twice.
        self._transform, self._rows = transform, (model.C @ model.B != 0).argmax(axis=0)
        plant = model.A, model.B, model.C[self._rows]
        self._identifier = Identifier(
            plant, self._period, 1, lags_sought(config.conditions, config.period)
        )
        self._unknown, self._expected = [np.nan] * len(model.C), np.zeros(model.B.shape[1])
        self._last: tuple[list[float], float] | None = None
        self._readings: list[list[float]] = []
        self._commands: list[Array] = []
        # The agents of one process take turns, so that their fits do not hold up one period.
        self._due = self._identifier.window - config.index % (self._identifier.window // 2)

    def add(self, y: Array | None, heading: float, u: Array) -> None:
        """One period's new reading, if there is one, and the input that follows it."""
        reading = self._unknown
        if y is not None and (pose := (y.tolist(), heading)) != self._last:
            reading = self._transform.read(y, heading, self._expected)
            self._transform.keep()
            self._last, self._expected = pose, 0 * self._expected
        command = self._settings.limit(u, heading, self._period)[0]
        self._expected = self._expected + self._period * command
        self._readings.append(reading)
        self._commands.append(command)
        if len(self._commands) == self._due:
            self._flush()

    def _flush(self) -> None:
        if self._commands:
            readings = np.array(self._readings)[None, :, self._rows]
            self._identifier.add(readings, np.array([self._commands]))
            self._identifier.flush()
        self._readings, self._commands, self._due = [], [], self._identifier.window

    def values(self, ended: bool) -> list[float]:
        """The fit so far, for `fits_from`. Empty if there is none."""
        if ended:
            self._flush()
        with np.errstate(all="ignore"):
            fit = self._identifier.fit(0)
        if fit is None:
            return []
        return list(
            np.column_stack([fit.misfit, fit.actuator_gain, fit.standard_error]).ravel().tolist()
        )


def fits_from(values: Sequence[float], config: RobotConfig) -> list[Fit]:
    """As in `Evidence.fits`. Empty if the values are no fit."""
    width = 1 + 2 * config.model.inputs
    if len(values) != width * lags_sought(config.conditions, config.period):
        return []
    misfit, gain, standard_error = np.split(
        np.reshape(values, (-1, width)), [1, 1 + config.model.inputs], 1
    )
    if misfit.min() != 0 or not np.isfinite(gain).all() or not (standard_error >= 0).all():
        return []
    # For such a robot, a tolerance can only scale what the commands do.
    shares = config.conditions.tolerance.values() if config.conditions else ()
    factors = [1.0, *(1 / (1 - share) for share in shares)]
    return [Fit(misfit[:, 0], factor * gain, standard_error) for factor in factors]
