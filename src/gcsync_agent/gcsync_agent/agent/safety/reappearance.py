"""Checks that a restarted agent's measured pose is plausible, to catch odometry that was reset."""

import math
from typing import Any

from gcsync_agent.robots.checks.thresholds import AT_ZERO, HEADING_SLACK, POSITION_SLACK, SIGMAS
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.mobile import turned
from gcsync_core.model.robots.settings import ODOMETRY


class Reappearance:
    """Compares a measured pose with an expected one.

    Each method returns None, or an objection that completes "its robot's sensor puts it ...".
    """

    def __init__(self, config: RobotConfig, state: Array, heading: float) -> None:
        self._settings, self._lead = config.settings, config.footprint.lead
        self._zero = self._settings.at_zero_reading(config.starts, config.index)
        self._state, self._heading = state.tolist(), heading
        self._noise = SIGMAS * config.position_noise

    def against_given(self, pose: tuple[float, ...]) -> str | None:
        """Compare with --pose. Odometry is aligned to it, but an absolute sensor must agree."""
        *centre, heading = pose
        ahead = turned([self._lead, 0.0, 0.0], heading)
        state = [value + lead for value, lead in zip(centre, ahead, strict=False)]
        distance, turn = self._offset_from(state, heading)
        if distance > POSITION_SLACK + self._noise or turn > HEADING_SLACK + self._noise:
            return f"{distance:.2f} m and {turn:.2f} rad from the given --pose"
        return None

    def against_last(self, last: Any) -> str | None:
        """Compare with the last RobotPose message that the team received about this robot."""
        if last.frame_moved and self._settings.positions_from == ODOMETRY:
            return "in the scenario's odometry frame, which an earlier --pose has replaced"
        distance, turn = self._offset_from(last.position, last.heading)
        found = f"{distance:.2f} m and {turn:.2f} rad from where the team last knew it"
        reach = last.reach + POSITION_SLACK + self._noise
        turn_reach = last.turn_reach + HEADING_SLACK + self._noise
        if distance > reach:
            return f"{found}, and it can have moved only {reach:.2f} m"
        if turn > turn_reach:
            return f"{found}, and it can have turned only {turn_reach:.2f} rad"
        # A robot may coast to any pose within its reach, but hardly to the very zero of its frame.
        near = AT_ZERO + self._noise
        reads_zero = self._zero and max(self._offset_from(*self._zero)) <= near
        if reads_zero and max(distance, turn / 2) > 2 * near:
            return f"at the zero of its odometry, {found}"
        return None

    def _offset_from(self, state: Any, heading: float) -> tuple[float, float]:
        distance = math.dist(self._state, state[: len(self._state)])
        return distance, abs(math.remainder(self._heading - heading, math.tau))
