"""gcsync_msgs/Sample to and from its CDR bytes.

Building a message object costs more than the protocol's arithmetic, and a sample's layout is
fixed for a run. So samples are packed directly. Any other valid encoding goes through rclpy.
So does a sample without y, which says that its step had no good reading.
"""

import math
import struct

from gcsync_msgs.msg import Sample
from rclpy.serialization import deserialize_message, serialize_message

_LITTLE_ENDIAN_CDR = 0x0100


class SampleCodec:
    def __init__(self, outputs: int, states: int) -> None:
        self._outputs, self._states = outputs, states
        # Encoding, options, step, instance, then each array after its length, aligned to 8.
        self._whole = struct.Struct(f"<H2xQII{outputs}dI4x{states}d")
        self._least_size = self._whole.size - 8 * outputs - 4  # Without y, φ needs no padding.
        self._frame = struct.Struct(f"<H2xQII{8 * outputs}xI").unpack_from
        self._values = struct.Struct(f"<20x{outputs}d8x{states}d").unpack_from

    def encode(self, step: int, instance: int, y: list[float], phi: list[float]) -> bytes:
        if not y:
            return bytes(serialize_message(Sample(step=step, instance=instance, phi=phi)))
        return self._whole.pack(
            _LITTLE_ENDIAN_CDR, step, instance, self._outputs, *y, self._states, *phi
        )

    def decode(self, data: bytes) -> tuple[int, int, tuple[float, ...]] | None:
        """Return the step, the instance, and y followed by φ. None if malformed or not finite.

        A sample without y gives no values.
        """
        if len(data) >= self._whole.size:
            encoding, step, instance, outputs, states = self._frame(data)
            if (
                encoding == _LITTLE_ENDIAN_CDR
                and outputs == self._outputs
                and states == self._states
            ):
                values = self._values(data)
                return (step, instance, values) if math.isfinite(sum(values)) else None
        return self._decode_other(data)

    def _decode_other(self, data: bytes) -> tuple[int, int, tuple[float, ...]] | None:
        if len(data) < self._least_size:
            return None
        try:
            message = deserialize_message(data, Sample)
        except RuntimeError:
            return None
        values = (*message.y, *message.phi) if message.y else ()
        fits = len(message.y) in (0, self._outputs) and len(message.phi) == self._states
        if not fits or not math.isfinite(sum(values)):
            return None
        return message.step, message.instance, values
