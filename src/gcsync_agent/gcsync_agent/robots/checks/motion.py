"""Checks that a robot follows its commands, and that its readings do not jump.

Readings are thinned to one per tick. Each window of ticks is tested against the input envelope in
parity space. The check knows nothing of ROS, clocks or kinds of robot.
"""

import math
from collections import deque

import numpy as np

from gcsync_agent.robots.checks.envelope import LOOK_BACK, InputEnvelope
from gcsync_agent.robots.checks.parity import FEWEST_SPARE, ParityWindow
from gcsync_agent.robots.checks.thresholds import (
    JUMP_TIMEOUT_SHARE,
    LONGEST_JUMP,
    ROUNDING,
    SIGMAS,
    SPEED_UP,
    STALL,
)
from gcsync_core.arrays import Array
from gcsync_core.model.observability import observability_matrix
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.motion import MotionModel
from gcsync_core.results.failure import Cause, Failure

TICK = 0.1
"""Seconds between the readings that are compared, unless the plant or the period needs another."""
PHASE = 0.5
"""The most that a mode may turn or grow in a tick, in radians or powers of e."""
TICKS = 16
"""Ticks in a window. That leaves time to confirm a misfit within 2 s."""
STRIDES = 4, 16, 64
"""Ticks between the readings of further windows, since a slow plant responds only in a long one."""
MOST_WEIGHTS = 100_000
"""The most weights in a longer window, whose relations must be computed within a period."""
EVERY = 2
"""Readings between two comparisons. Two misfits in a row are a fault."""


class MotionCheck:
    """Takes each reading and each step's input. Times are the run's, and unused in lock-step."""

    def __init__(self, config: RobotConfig, realtime: bool) -> None:
        self._robot, self._realtime = config.robot, realtime
        self._limits = limits = config.limits
        self._period = period = config.period
        model, self._transform = config.settings.motion(_motion_model(config), limits)
        self._model, self._has_dynamics = model, bool(model.A.any())
        modes = np.linalg.eigvals(model.A)
        self._fastest_mode = float(max(np.abs(modes.imag).max(), modes.real.max(), 0.0))
        slowest_tick = PHASE / self._fastest_mode if self._fastest_mode else math.inf
        self._steps_per_tick = max(int(min(TICK, slowest_tick) / period + 1e-9), 1)
        self._tick = tick = self._steps_per_tick * period
        latency = min(limits.latency, max(2 * slowest_tick, limits.least_latency))
        self._latency = latency + min(limits.report_interval, latency / 2)
        self._envelope = InputEnvelope(model, limits, tick, self._latency)
        self._windows = _windows(model, tick, float(modes.real.max()))
        # From the change of z to the input's integral, for a plant that takes a velocity.
        self._inverse = np.linalg.pinv(model.C @ model.B / model.noise.clip(ROUNDING)[:, None])
        self._inverse /= model.noise.clip(ROUNDING)
        self._envelopes: deque[list[float]] = deque(maxlen=max(STRIDES))
        self._steps, self._started, self._paused_until = 0, 0.0, math.inf
        self._commands: list[list[float]] = []
        self._command, self._heading = np.zeros(model.B.shape[1]), 0.0
        self._z: list[float] = []
        self._read_at, self._age, self._is_new = 0.0, 0.0, False
        rates = config.model.C @ config.model.A @ config.starts.T
        self._first_rates = np.abs(rates).max(axis=1)
        self._transit = 0.0
        """How long the last reading may have been on its way, since a burst follows a gap."""
        self._past: deque[tuple[float, list[float]]] = deque(maxlen=FEWEST_SPARE)
        self._noise, self._allowed_jump = model.noise, model.jump.tolist()
        self._outlier: list[float] = []
        self._outlier_since, self._jump = 0.0, ""

    def accepts(self, y: Array, heading: float, now: float) -> bool:
        """False for a reading that has jumped, which must not be used or passed on."""
        if not self._robot.check_motion:
            return True
        now = now if self._realtime else self._steps * self._period
        z = self._transform.read(y, heading, self._command * (now - self._read_at))
        if self._steps and self._z and self._has_jumped(z, now):
            if not self._outlier:
                self._outlier_since = now
            elif now > self._outlier_since and not self._jump:
                self._jump = self._transform.describe(np.subtract(self._outlier, self._z).tolist())
            self._outlier = z
            return False
        self._transform.keep()
        gap = now - self._read_at if self._steps and self._realtime else 0.0
        self._transit = max(gap, self._transit - gap)
        self._z, self._heading, self._read_at, self._is_new = z, heading, now, True
        self._outlier, self._jump = [], ""
        return True

    def command(self, u: Array, now: float) -> Failure | None:
        """Take a step's input, before it is sent. Return the robot's fault, if it has one."""
        if not self._robot.check_motion:
            return None
        now = now if self._realtime else self._steps * self._period
        patience = min(JUMP_TIMEOUT_SHARE * self._robot.sensor_timeout, LONGEST_JUMP)
        if self._jump and now - self._outlier_since >= patience:
            return Failure(Cause.READING_JUMPED, what=self._transform.subject, other=self._jump)
        self._follow_time(now)
        cause = self._end_tick(now) if len(self._commands) == self._steps_per_tick else None
        self._command = self._robot.settings.limit(u, self._heading, self._period)[0]
        self._commands.append(self._command.tolist())
        self._steps += 1
        return Failure(cause, what=self._transform.subject) if cause else None

    def _follow_time(self, now: float) -> None:
        """Pause the comparison until the first command has acted, and after the host stalls."""
        start = now - self._steps * self._period
        if not self._steps or start < self._started:
            self._started = start
        if not self._steps:
            self._paused_until = now + self._latency * self._has_dynamics
        elif start - self._started > STALL:
            self._paused_until = now + self._latency + min(start - self._started, 1.0)
            for window in self._windows:
                window.forget()

    def _end_tick(self, now: float) -> Cause | None:
        self._envelopes.append(self._envelope.advance(self._commands))
        ticks, age = self._steps // self._steps_per_tick, now - self._read_at
        reading = None
        if self._is_new:
            self._past.append((self._read_at, self._z))
            if now >= self._paused_until:
                reading, self._age = self._z, max(self._age / 2, age)
                self._narrow(now)
        self._commands, self._is_new = [], False
        for window in self._windows:
            if ticks % (stride := window.stride):
                break
            window.add(self._widest(stride), reading)
            if ticks // stride % EVERY == 0 or self._tick > EVERY * TICK:
                self._rescale()
                jitter = (self._age + self._period * self._realtime) / (2 * stride * self._tick)
                cause = window.misfit(
                    self._noise, jitter, self._limits.model_error * self._has_dynamics
                )
                if cause and window.suspect:
                    return cause
                window.suspect = cause is not None
        return None

    def _narrow(self, now: float) -> None:
        """Tighten the envelope by the measured speed, which commands alone leave wide open."""
        if not self._envelope.lags:
            return
        then, z = next((past for past in self._past if now - past[0] <= LOOK_BACK), self._past[-1])
        if seconds := self._read_at - then:
            inverse = self._inverse / seconds
            speeds = inverse @ np.subtract(self._z, z)
            uncertainty = SIGMAS * np.linalg.norm(inverse * self._noise, axis=1)
            uncertainty += np.abs(speeds) * (self._limits.report_interval + self._period) / seconds
            self._envelope.narrow(speeds - uncertainty, speeds + uncertainty)

    def _widest(self, ticks: int) -> list[float]:
        """One envelope for the last ticks. Its blocks are lows and highs in turn."""
        if ticks == 1:
            return self._envelopes[-1]
        columns, inputs = zip(*list(self._envelopes)[-ticks:], strict=True), len(self._command)
        return [max(c) if i // inputs % 2 else min(c) for i, c in enumerate(columns)]

    def _rescale(self) -> None:
        """For outputs of unknown units, scale the noise and the allowed jump with the motion."""
        model, limits = self._model, self._limits
        if model.sizes is not None and self._z:
            sizes = np.maximum(model.sizes, self._reach(self._latency) @ self._envelope.peak)
            rounding = ROUNDING * np.abs(self._z) + np.finfo(float).tiny
            self._noise = np.maximum(model.noise, limits.noise_share * sizes) + rounding
            self._allowed_jump = (
                limits.jump_share * sizes + model.jump + SIGMAS * rounding
            ).tolist()

    def _reach(self, seconds: float) -> Array:
        """The most that a unit input moves each output in this time."""
        reach = self._windows[0].reach
        ticks = math.ceil(seconds / self._tick)
        return np.asarray(
            reach[min(ticks, len(reach)) - 1] * max(1, ticks / len(reach)) ** len(self._model.A)
        )

    def _has_jumped(self, z: list[float], now: float) -> bool:
        """Whether `z` is further from the last valid reading than the robot can have moved."""
        change = [abs(new - old) for new, old in zip(z, self._z, strict=True)]
        if all(map(float.__le__, change, self._allowed_jump)):
            return False
        if self._outlier and math.dist(z, self._outlier) < math.dist(z, self._z) / 2:
            return True  # Time alone would let a lasting jump pass.
        self._rescale()
        seconds = now - self._read_at + self._transit + STALL * self._realtime
        newest = np.abs([self._command.tolist(), *self._commands]).max(axis=0) * (
            1 + self._limits.gain_error
        )
        travel = self._reach(seconds + self._tick) @ np.maximum(self._envelope.largest, newest)
        if self._has_dynamics:
            if len(self._past) < 2:
                return False
            times, values = (np.array(column) for column in zip(*self._past, strict=True))
            rates = np.abs(np.diff(values, axis=0)).T / np.maximum(np.diff(times), self._period)
            rates = np.maximum(rates.max(axis=1), self._first_rates)
            growth = math.exp(min(self._fastest_mode * (now - self._read_at), math.tau))
            travel += SPEED_UP * rates * growth * seconds
        elif self._model.coupling:
            # Turning between readings moves the robot along other axes than it was told to.
            travel = np.maximum(travel, travel[0])
        return bool(
            (change > self._allowed_jump + travel + math.sqrt(2) * SIGMAS * self._noise).any()
        )


def _windows(model: MotionModel, tick: float, growth: float) -> list[ParityWindow]:
    """Shortest stride first. Each output is compared alone, so a window must span the state."""
    shortest = (len(model.A) if model.A.any() else 1) + FEWEST_SPARE
    length = max(min(TICKS, math.ceil(TICKS * TICK / tick)), shortest)
    windows = [ParityWindow(model, tick, length, 1)]
    if model.acceleration < math.inf:
        # A robot that was fast shows its fault only once it has braked, which leaves little time.
        return windows + [ParityWindow(model, tick, shortest, 1)] * (shortest < length)
    weights = length**2 * len(model.C) * model.B.shape[1]
    return windows + [
        ParityWindow(model, tick, length, stride)
        for stride in STRIDES
        if stride * tick * growth <= PHASE and stride * weights <= MOST_WEIGHTS
    ]


def _motion_model(config: RobotConfig) -> MotionModel:
    """The linear model, with each output's size taken from the team's initial disagreement."""
    model = config.model
    fastest = max(float(np.abs(np.linalg.eigvals(model.A)).max()), 1.0)
    observability = observability_matrix(discretise(model.A, PHASE / fastest)[0], model.C, 3)
    sizes = (np.abs(observability) @ config.scale.disagreement).max(axis=0)
    noise = np.full(model.outputs, max(config.robot.noise, config.settings.play))
    if config.conditions:
        noise = np.maximum(noise, config.conditions.noise)
    return MotionModel(model.A, model.B, model.C, noise, jump=0 * noise, sizes=sizes)
