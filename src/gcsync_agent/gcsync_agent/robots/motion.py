"""Whether a robot does what it is told. It knows nothing of ROS, clocks or kinds of robot."""

import math
from collections import deque

import numpy as np

from gcsync_agent.robots.envelope import LOOK_BACK, Envelope
from gcsync_agent.robots.parity import FEWEST_SPARE, SIGMAS, Window
from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.motion import MotionLimits, MotionModel
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure

TICK = 0.1
"""Seconds between the readings that are compared, unless the plant or the period needs another."""
PHASE = 0.5
"""The most that a mode may turn or grow in a tick, in radians or powers of e."""
TICKS = 16
"""In a window. That leaves time to confirm a misfit within 2 s."""
STRIDES = 4, 16, 64
"""Ticks between the readings of more windows. A slow plant shows its answer only in a long one."""
MOST_WEIGHTS = 100_000
"""In a longer window, whose sums must be worked out within a period."""
EVERY = 2
"""Readings between two comparisons. Two misfits in a row are a fault."""
STALL = 0.15
"""Seconds. After a step this late, the robot has not had its commands when the model had."""
LASTING, LONGEST_JUMP = 0.6, 1.0
"""A jump is a fault when it lasts this share of sensor_timeout, or this many seconds."""
SPEED_UP = 1.5
"""How much faster than in the last ticks a plant may move by itself."""
ROUNDING = 1e-6
"""The share of a reading that a sensor in single precision leaves uncertain."""
ORDINARY = MotionLimits()


class MotionCheck:
    """Takes each reading and each step's input. Times are the run's, and unused in lock-step."""

    def __init__(self, scenario: Scenario, realtime: bool, limits: MotionLimits = ORDINARY) -> None:
        assert scenario.robot is not None
        limits = limits.widened(scenario.conditions, scenario.sample_period)
        self._robot, self._realtime, self._limits = scenario.robot, realtime, limits
        self._period = period = scenario.sample_period
        model, self._gauge = self._robot.settings.motion(_plant(scenario), limits)
        self._model, self._drifts = model, bool(model.A.any())
        modes = np.linalg.eigvals(model.A)
        self._swing = float(max(np.abs(modes.imag).max(), modes.real.max(), 0.0))
        slowest_tick = PHASE / self._swing if self._swing else math.inf
        self._steps_per_tick = max(int(min(TICK, slowest_tick) / period + 1e-9), 1)
        self._tick = tick = self._steps_per_tick * period
        latency = min(limits.latency, max(2 * slowest_tick, limits.least_latency))
        self._lateness = latency + min(limits.report_interval, latency / 2)
        self._envelope = Envelope(model, limits, tick, self._lateness)
        self._windows = _windows(model, tick, float(modes.real.max()))
        # From the change of z to the input's integral, for a plant that takes a velocity.
        self._inverse = np.linalg.pinv(model.C @ model.B / model.noise.clip(ROUNDING)[:, None])
        self._inverse /= model.noise.clip(ROUNDING)
        self._envelopes: deque[list[float]] = deque(maxlen=max(STRIDES))
        self._steps, self._started, self._blind_until = 0, 0.0, math.inf
        self._commands: list[list[float]] = []
        self._command, self._heading = np.zeros(model.B.shape[1]), 0.0
        self._z: list[float] = []
        self._read_at, self._age, self._is_new = 0.0, 0.0, False
        rates = scenario.C @ scenario.A @ scenario.initial_states.T
        self._first_paces = np.abs(rates).max(axis=1)
        self._held_up = 0.0
        """How long the last reading may have been on its way, since a burst follows a gap."""
        self._past: deque[tuple[float, list[float]]] = deque(maxlen=FEWEST_SPARE)
        self._noise, self._leeway = model.noise, model.jump.tolist()
        self._stray: list[float] = []
        self._stray_since, self._jump = 0.0, ""

    def accepts(self, y: Array, heading: float, now: float) -> bool:
        """False for a reading that has jumped, which must not be used or passed on."""
        if not self._robot.check_motion:
            return True
        now = now if self._realtime else self._steps * self._period
        z = self._gauge.read(y, heading, self._command * (now - self._read_at))
        if self._steps and self._z and self._has_jumped(z, now):
            if not self._stray:
                self._stray_since = now
            elif now > self._stray_since and not self._jump:
                self._jump = self._gauge.describe(np.subtract(self._stray, self._z).tolist())
            self._stray = z
            return False
        self._gauge.keep()
        gap = now - self._read_at if self._steps and self._realtime else 0.0
        self._held_up = max(gap, self._held_up - gap)
        self._z, self._heading, self._read_at, self._is_new = z, heading, now, True
        self._stray, self._jump = [], ""
        return True

    def command(self, u: Array, now: float) -> Failure | None:
        """Take a step's input, before it is sent. Return the robot's fault, if it has one."""
        if not self._robot.check_motion:
            return None
        now = now if self._realtime else self._steps * self._period
        patience = min(LASTING * self._robot.sensor_timeout, LONGEST_JUMP)
        if self._jump and now - self._stray_since >= patience:
            return Failure(Cause.READING_JUMPED, what=self._gauge.subject, other=self._jump)
        self._follow_time(now)
        cause = self._end_tick(now) if len(self._commands) == self._steps_per_tick else None
        self._command = self._robot.settings.limit(u, self._heading, self._period)[0]
        self._commands.append(self._command.tolist())
        self._steps += 1
        return Failure(cause, what=self._gauge.subject) if cause else None

    def _follow_time(self, now: float) -> None:
        """A robot may hold still until its first command comes, and run on through a stall."""
        start = now - self._steps * self._period
        if not self._steps or start < self._started:
            self._started = start
        if not self._steps:
            self._blind_until = now + self._lateness * self._drifts
        elif start - self._started > STALL:
            self._blind_until = now + self._lateness + min(start - self._started, 1.0)
            for window in self._windows:
                window.forget()

    def _end_tick(self, now: float) -> Cause | None:
        self._envelopes.append(self._envelope.advance(self._commands))
        ticks, age = self._steps // self._steps_per_tick, now - self._read_at
        reading = None
        if self._is_new:
            self._past.append((self._read_at, self._z))
            if now >= self._blind_until:
                reading, self._age = self._z, max(self._age / 2, age)
                self._narrow(now)
        self._commands, self._is_new = [], False
        for window in self._windows:
            if ticks % (stride := window.stride):
                break
            window.add(self._widest(stride), reading)
            if ticks // stride % EVERY == 0 or self._tick > EVERY * TICK:
                self._scale()
                jitter = (self._age + self._period * self._realtime) / (2 * stride * self._tick)
                cause = window.misfit(self._noise, jitter, self._limits.model_error * self._drifts)
                if cause and window.suspect:
                    return cause
                window.suspect = cause is not None
        return None

    def _narrow(self, now: float) -> None:
        """Commands alone leave the speed open for seconds after a large change. Readings do not."""
        if not self._envelope.lags:
            return
        then, z = next((past for past in self._past if now - past[0] <= LOOK_BACK), self._past[-1])
        if seconds := self._read_at - then:
            inverse = self._inverse / seconds
            speeds = inverse @ np.subtract(self._z, z)
            doubt = SIGMAS * np.linalg.norm(inverse * self._noise, axis=1)
            doubt += np.abs(speeds) * (self._limits.report_interval + self._period) / seconds
            self._envelope.narrow(speeds - doubt, speeds + doubt)

    def _widest(self, ticks: int) -> list[float]:
        """One envelope for the last ticks. Its blocks are lows and highs in turn."""
        if ticks == 1:
            return self._envelopes[-1]
        columns, inputs = zip(*list(self._envelopes)[-ticks:], strict=True), len(self._command)
        return [max(c) if i // inputs % 2 else min(c) for i, c in enumerate(columns)]

    def _scale(self) -> None:
        model, limits = self._model, self._limits
        if model.sizes is not None and self._z:
            sizes = np.maximum(model.sizes, self._reach(self._lateness) @ self._envelope.peak)
            rounding = ROUNDING * np.abs(self._z) + np.finfo(float).tiny
            self._noise = np.maximum(model.noise, limits.noise_share * sizes) + rounding
            self._leeway = (limits.jump_share * sizes + model.jump + SIGMAS * rounding).tolist()

    def _reach(self, seconds: float) -> Array:
        reach = self._windows[0].reach
        ticks = math.ceil(seconds / self._tick)
        return np.asarray(
            reach[min(ticks, len(reach)) - 1] * max(1, ticks / len(reach)) ** len(self._model.A)
        )

    def _has_jumped(self, z: list[float], now: float) -> bool:
        change = [abs(new - old) for new, old in zip(z, self._z, strict=True)]
        if all(map(float.__le__, change, self._leeway)):
            return False
        if self._stray and math.dist(z, self._stray) < math.dist(z, self._z) / 2:
            return True  # Time alone would let a lasting jump pass.
        self._scale()
        seconds = now - self._read_at + self._held_up + STALL * self._realtime
        newest = np.abs([self._command.tolist(), *self._commands]).max(axis=0) * (
            1 + self._limits.gain_error
        )
        travel = self._reach(seconds + self._tick) @ np.maximum(self._envelope.largest, newest)
        if self._drifts:
            if len(self._past) < 2:
                return False
            times, values = (np.array(column) for column in zip(*self._past, strict=True))
            paces = np.abs(np.diff(values, axis=0)).T / np.maximum(np.diff(times), self._period)
            paces = np.maximum(paces.max(axis=1), self._first_paces)
            growth = math.exp(min(self._swing * (now - self._read_at), math.tau))
            travel += SPEED_UP * paces * growth * seconds
        elif self._model.veer:
            # Turning between readings moves the robot along other axes than it was told to.
            travel = np.maximum(travel, travel[0])
        return bool((change > self._leeway + travel + math.sqrt(2) * SIGMAS * self._noise).any())


def _windows(model: MotionModel, tick: float, growth: float) -> list[Window]:
    """Shortest stride first. Each output is compared alone, so it must show the whole state."""
    shortest = (len(model.A) if model.A.any() else 1) + FEWEST_SPARE
    length = max(min(TICKS, math.ceil(TICKS * TICK / tick)), shortest)
    windows = [Window(model, tick, length, 1)]
    if model.acceleration < math.inf:
        # A robot that was fast shows its fault only once it has braked, which leaves little time.
        return windows + [Window(model, tick, shortest, 1)] * (shortest < length)
    weights = length**2 * len(model.C) * model.B.shape[1]
    return windows + [
        Window(model, tick, length, stride)
        for stride in STRIDES
        if stride * tick * growth <= PHASE and stride * weights <= MOST_WEIGHTS
    ]


def _plant(scenario: Scenario) -> MotionModel:
    """The scenario's model, with each output's size from the team's starting disagreement."""
    assert scenario.robot is not None
    fastest = max(float(np.abs(np.linalg.eigvals(scenario.A)).max()), 1.0)
    A_d, views = discretise(scenario.A, PHASE / fastest)[0], [scenario.C]
    for _ in range(2):
        views.append(views[-1] @ A_d)
    sizes = (np.abs(views) @ np.abs(scenario.initial_disagreement).max(axis=0)).max(axis=0)
    noise = np.full(scenario.outputs, max(scenario.robot.noise, scenario.robot.settings.play))
    if scenario.conditions:
        noise = np.maximum(noise, scenario.conditions.noise)
    return MotionModel(scenario.A, scenario.B, scenario.C, noise, jump=0 * noise, sizes=sizes)
