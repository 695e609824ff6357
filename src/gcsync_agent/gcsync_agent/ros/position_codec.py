"""gcsync_msgs/Position to and from its CDR bytes.

Each process reads every robot's position in every period, which message objects would make slow.
"""

import math
import struct
from typing import NamedTuple

from gcsync_msgs.msg import Position
from rclpy.serialization import deserialize_message

from gcsync_core.model.safety.projection import Triple

WAITING, DRIVING, STOPPED = Position.WAITING, Position.DRIVING, Position.STOPPED

_LITTLE_ENDIAN_CDR = 0x0100
_LAYOUT = struct.Struct("<H2xIIQ9dB")


class PositionReport(NamedTuple):
    """The fields of a Position."""

    agent: int
    instance: int
    step: int
    stamp: float
    age: float
    place: Triple
    push: Triple
    radius: float
    phase: int


def encode(fix: PositionReport) -> bytes:
    return _LAYOUT.pack(_LITTLE_ENDIAN_CDR, *fix[:5], *fix.place, *fix.push, fix.radius, fix.phase)


def decode(data: bytes) -> PositionReport | None:
    """None if it is malformed, or holds what no agent sends."""
    if len(data) < _LAYOUT.size:
        return None
    values = _LAYOUT.unpack_from(data)
    fix: PositionReport | None = PositionReport._make(
        (*values[1:6], values[6:9], values[9:12], *values[12:])
    )
    if values[0] != _LITTLE_ENDIAN_CDR:
        fix = _decode_other(data)
    if fix is None or fix.age < 0 or fix.radius < 0 or fix.phase > STOPPED:
        return None
    total = fix.stamp + fix.age + fix.radius + sum(fix.place) + sum(fix.push)
    return fix if math.isfinite(total) else None


def _decode_other(data: bytes) -> PositionReport | None:
    try:
        message = deserialize_message(data, Position)
    except RuntimeError:
        return None
    fix = PositionReport._make(getattr(message, name) for name in PositionReport._fields)
    return fix._replace(place=tuple(message.place.tolist()), push=tuple(message.push.tolist()))
