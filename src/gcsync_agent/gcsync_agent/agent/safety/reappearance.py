"""Whether the robot of an agent that rejoins can be where its sensor says that it is."""

import math
from typing import Any

from gcsync_agent.robots.mobile import AT_ZERO, NOISE_MARGIN
from gcsync_core.arrays import Array
from gcsync_core.model.robots.mobile import turned
from gcsync_core.model.robots.settings import ODOMETRY
from gcsync_core.model.safety.spacing import position_noise
from gcsync_core.model.scenario import Scenario

SLACK, TURN_SLACK = 0.1, 0.25
"""Metres and radians for noise, for a pose that was measured by hand, and for a robot that set
off just after its last message."""


class Reappearance:
    """Each objection completes 'its robot's sensor puts it ...'."""

    def __init__(self, scenario: Scenario, index: int, state: Array, heading: float) -> None:
        assert scenario.robot
        assert scenario.footprint
        self._settings, self._lead = scenario.robot.settings, scenario.footprint.lead
        self._zero = self._settings.at_zero_reading(scenario.initial_states, index)
        self._state, self._heading = state.tolist(), heading
        self._noise = NOISE_MARGIN * position_noise(scenario)

    def against_given(self, pose: tuple[float, ...]) -> str | None:
        """Odometry is tied to a given pose, but a sensor in the common frame has to agree."""
        *centre, heading = pose
        ahead = turned([self._lead, 0.0, 0.0], heading)
        state = [value + lead for value, lead in zip(centre, ahead, strict=False)]
        distance, turn = self._offset_from(state, heading)
        if distance > SLACK + self._noise or turn > TURN_SLACK + self._noise:
            return f"{distance:.2f} m and {turn:.2f} rad from the given --pose"
        return None

    def against_last(self, last: Any) -> str | None:
        """`last` is the RobotPose that the team remembers."""
        if last.frame_moved and self._settings.positions_from == ODOMETRY:
            return "in the scenario's odometry frame, which an earlier --pose has replaced"
        distance, turn = self._offset_from(last.position, last.heading)
        found = f"{distance:.2f} m and {turn:.2f} rad from where the team last knew it"
        reach = last.reach + SLACK + self._noise
        turn_reach = last.turn_reach + TURN_SLACK + self._noise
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
