"""A course, to and from its message."""

import math
from array import array
from typing import Any

from gcsync_msgs import msg

from gcsync_core import limits
from gcsync_core.model.teleoperation import Segment


def encode(course: Segment) -> Any:
    pose, velocity = array("d", course.pose), array("d", course.velocity)
    return msg.Course(step=course.step, until=course.until, pose=pose, velocity=velocity)


def decode(message: Any) -> Segment | None:
    """None if the message is malformed, or holds no course."""
    pose, velocity = tuple(message.pose), tuple(message.velocity)
    whole = len(pose) == len(velocity) == 4 and 0 < message.step <= message.until
    if whole and math.hypot(*pose, *velocity) < limits.MAGNITUDE:
        return Segment(message.step, message.until, pose, velocity)
    return None
