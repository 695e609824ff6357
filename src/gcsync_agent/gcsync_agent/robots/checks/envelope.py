"""Bounds on the input that a healthy robot applies, given latency and actuator gain error."""

import math
from collections import deque

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.motion import MotionLimits, MotionModel

Spans = list[tuple[float, float]]
"""A low and a high for each channel."""
LOOK_BACK = 0.45
"""Seconds. The longest span of readings whose mean speed may narrow the envelope."""


class InputEnvelope:
    """Tracks an interval for each input channel, from the commands that were sent.

    A healthy robot's target is one of its recent commands, scaled by its actuator gain. With an
    acceleration limit, its input lies between the target and its earlier input. Channels may share
    that limit, as wheels do, so only the sum of their distances from the target must shrink.
    """

    def __init__(
        self, model: MotionModel, limits: MotionLimits, tick: float, latency: float
    ) -> None:
        inputs = model.B.shape[1]
        self._model, self._limits, self._tick = model, limits, tick
        self._recent = deque([[0.0] * inputs], maxlen=math.ceil(latency / tick - 1e-9) * 2 + 2)
        self._levers: list[float] = np.broadcast_to(model.lever, inputs).tolist()
        self._bands: list[float] = np.broadcast_to(model.dead_band, inputs).tolist()
        self._targets = self._ranges = [(0.0, 0.0)] * inputs
        self._backlog = 0.0
        self._earlier = deque([self._targets], maxlen=math.ceil(LOOK_BACK / tick) + 1)
        self.peak = [0.0] * inputs
        """The largest command so far."""

    def advance(self, commands: list[list[float]]) -> list[float]:
        """Take one tick's commands. Return its lows and highs, of the target and then of the input.

        Last comes the backlog: the most that the input can be from the target, as a sum of speeds.
        """
        channels = list(zip(*commands, strict=True))
        self._recent.extend([list(map(min, channels)), list(map(max, channels))])
        spans = [(min(c), max(c)) for c in zip(*self._recent, strict=True)]
        targets = self._target_bounds(spans)
        ranges, backlog = targets, 0.0
        if self._model.acceleration < math.inf:
            ranges, backlog = self._limit_acceleration(targets, spans)
        self._targets, self._ranges = targets, ranges
        self._earlier.append(targets)
        return [pair[side] for pairs in (targets, ranges) for side in (0, 1) for pair in pairs] + [
            backlog
        ]

    @property
    def lags(self) -> bool:
        """Whether the robot may still be accelerating towards its target."""
        return self._backlog > 0

    def narrow(self, slowest: Array, fastest: Array) -> None:
        """Tighten the bounds, given that the mean input over LOOK_BACK lay between these two."""
        targets, ranges = np.array(self._earlier), np.array(self._ranges)
        lows = np.maximum(ranges[:, 0], np.minimum(slowest, targets[..., 0].min(axis=0)))
        highs = np.minimum(ranges[:, 1], np.maximum(fastest, targets[..., 1].max(axis=0)))
        self._ranges = list(zip(lows.tolist(), highs.tolist(), strict=True))

    @property
    def largest(self) -> Array:
        """The largest absolute input that each channel may have now."""
        return np.abs(self._ranges).max(axis=1)

    def _target_bounds(self, spans: Spans) -> Spans:
        weak, strong = max(1 - self._limits.gain_error, 0.0), 1 + self._limits.gain_error
        sizes = [max(-low, high) for low, high in spans]
        self.peak = list(map(max, self.peak, sizes))
        speed = sum(size * lever for size, lever in zip(sizes, self._levers, strict=True))
        share = 0.0 if self._model.sizes is None else self._limits.dead_share
        targets = []
        for i, (low, high) in enumerate(spans):
            band = max(self._bands[i], share * self.peak[i])
            coupling = self._model.coupling * (speed / self._levers[i] - sizes[i])
            # Half a band, since one of two wheels may be in it.
            least = weak * low if weak * low > band else min(strong * low, 0.0) - band / 2
            most = weak * high if weak * high < -band else max(strong * high, 0.0) + band / 2
            targets.append((least - coupling, most + coupling))
        return targets

    def _limit_acceleration(self, targets: Spans, spans: Spans) -> tuple[Spans, float]:
        shift = farthest = 0.0
        for (low, high), old, was, lever in zip(
            targets, self._targets, self._ranges, self._levers, strict=True
        ):
            shift += lever * max(low - old[0], old[1] - high, 0.0)
            farthest += lever * max(low - was[0], was[1] - high, 0.0)
        # Commands that change faster than the robot can follow may take up all its acceleration.
        swings = [(high - low) * k for (low, high), k in zip(spans, self._levers, strict=True)]
        follows = max(swings) <= self._model.acceleration * self._tick * len(self._recent)
        gain = self._model.acceleration * self._tick * follows
        backlog = min(self._backlog + shift, farthest)
        self._backlog = max(backlog - gain, 0.0)
        mean = (backlog + self._backlog) / 2
        ranges = [
            (max(min(was[0], low), low - mean / lever), min(max(was[1], high), high + mean / lever))
            for (low, high), was, lever in zip(targets, self._ranges, self._levers, strict=True)
        ]
        return ranges, mean
