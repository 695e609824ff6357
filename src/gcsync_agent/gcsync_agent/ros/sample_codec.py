"""gcsync_msgs/Sample to and from its CDR bytes.

Building a message object costs more than the protocol's arithmetic, and a sample's layout is
fixed for a run. So samples are packed directly. Any other valid encoding goes through rclpy.
"""

import math
import struct

from gcsync_msgs.msg import Sample
from rclpy.serialization import deserialize_message

_LITTLE_ENDIAN_CDR = 0x0100


class SampleCodec:
    def __init__(self, outputs: int, states: int) -> None:
        self._outputs, self._states = outputs, states
        # Encoding, options, step, instance, then each array after its length, aligned to 8.
        self._whole = struct.Struct(f"<H2xQII{outputs}dI4x{states}d")
        self._frame = struct.Struct(f"<H2xQII{8 * outputs}xI").unpack_from
        self._values = struct.Struct(f"<20x{outputs}d8x{states}d").unpack_from

    def encode(self, step: int, instance: int, y: list[float], phi: list[float]) -> bytes:
        return self._whole.pack(
            _LITTLE_ENDIAN_CDR, step, instance, self._outputs, *y, self._states, *phi
        )

    def decode(self, data: bytes) -> tuple[int, int, tuple[float, ...]] | None:
        """Return the step, the instance, and y followed by φ. None if malformed or not finite."""
        if len(data) < self._whole.size:
            return None
        encoding, step, instance, outputs, states = self._frame(data)
        if encoding == _LITTLE_ENDIAN_CDR:
            values = self._values(data)
        else:
            try:
                message = deserialize_message(data, Sample)
            except RuntimeError:
                return None
            step, instance, values = message.step, message.instance, (*message.y, *message.phi)
            outputs, states = len(message.y), len(message.phi)
        if outputs != self._outputs or states != self._states or not math.isfinite(sum(values)):
            return None
        return step, instance, values
