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


def encode(report: PositionReport) -> bytes:
    return _LAYOUT.pack(
        _LITTLE_ENDIAN_CDR, *report[:5], *report.place, *report.push, report.radius, report.phase
    )


def decode(data: bytes) -> PositionReport | None:
    """None if it is malformed, or holds what no agent sends."""
    if len(data) < _LAYOUT.size:
        return None
    values = _LAYOUT.unpack_from(data)
    report: PositionReport | None = PositionReport._make(
        (*values[1:6], values[6:9], values[9:12], *values[12:])
    )
    if values[0] != _LITTLE_ENDIAN_CDR:
        report = _decode_other(data)
    if report is None or report.age < 0 or report.radius < 0 or report.phase > STOPPED:
        return None
    total = report.stamp + report.age + report.radius + sum(report.place) + sum(report.push)
    return report if math.isfinite(total) else None


def _decode_other(data: bytes) -> PositionReport | None:
    try:
        message = deserialize_message(data, Position)
    except RuntimeError:
        return None
    report = PositionReport._make(getattr(message, name) for name in PositionReport._fields)
    return report._replace(place=tuple(message.place.tolist()), push=tuple(message.push.tolist()))
