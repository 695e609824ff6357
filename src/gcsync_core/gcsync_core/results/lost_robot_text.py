"""Sentences about a lost robot that agents, the monitor and the design share."""

from gcsync_core.model.safety.obstacles import Obstacle

SET_STOPS_WITHIN = (
    "To let them drive round it, set robot.stops_within to the seconds after which a driver that "
    "gets no commands stops its robot."
)


def slot_covered(obstacle: Obstacle) -> str:
    """A sentence that follows 'The robot of agent 3: '."""
    x, y, _ = obstacle.position
    return (
        f"it cannot reach its slot, which the lost robot of agent {obstacle.agent} covers. That "
        f"robot stands within {obstacle.radius:.2g} m of x = {x:.2f}, y = {y:.2f}."
    )
