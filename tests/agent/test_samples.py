import math
import struct

import pytest
from gcsync_msgs.msg import Sample
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from gcsync_agent.agent.inbox import Inbox
from gcsync_agent.ros.sample_codec import SampleCodec

VECTORS = st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=6)


@given(st.integers(0, 2**64 - 1), st.integers(0, 2**32 - 1), VECTORS, VECTORS)
def test_the_codec_agrees_with_rosidl(step, instance, y, phi):
    codec, message = (
        SampleCodec(len(y), len(phi)),
        Sample(step=step, instance=instance, y=y, phi=phi),
    )
    assert deserialize_message(codec.encode(step, instance, y, phi), Sample) == message
    assert codec.decode(serialize_message(message)) == (step, instance, (*y, *phi))


def test_a_big_endian_sender_is_understood():
    data = struct.pack(">4xQIIdI4xd", 7, 9, 1, 1.5, 1, 2.5)
    assert SampleCodec(1, 1).decode(data) == (7, 9, (1.5, 2.5))


@pytest.mark.parametrize(
    ("y", "phi"),
    [
        ([], []),
        ([1.0, 2.0], [3.0]),
        ([1.0], [1.0] * 9),
        ([math.nan], [0.0] * 2),
        ([1.0], [1e308] * 2),
    ],
)
def test_malformed_samples_are_dropped(y, phi):
    assert SampleCodec(1, 2).decode(serialize_message(Sample(y=y, phi=phi))) is None


def test_samples_are_matched_by_step_and_each_fault_is_counted():
    inbox = Inbox(senders=2, window=4)
    for slot, step, values in [
        (1, 1, "b1"),
        (0, 0, "a0"),
        (1, 0, "b0"),
        (1, 0, "again"),
        (2, 4, "far"),
    ]:
        inbox.put(slot, step, values)
    assert (inbox.complete(), inbox.awaited()) == (False, [2])
    assert inbox.take() == ["a0", "b0", "a0"]
    for slot, step, values in [(2, 0, "late"), (2, 0, "again"), (2, 1, "c1"), (0, 1, "a1")]:
        inbox.put(slot, step, values)
    assert inbox.complete()
    assert inbox.take() == ["a1", "b1", "c1"]
    assert (inbox.missed, inbox.late, inbox.rejected) == ([0, 0, 1], [0, 0, 1], [0, 1, 2])


def test_the_inbox_stays_bounded():
    inbox = Inbox(senders=1, window=4)
    for step in range(1000):
        inbox.put(0, step, "own")
        inbox.put(1, 10 * step + 5, "far")
        inbox.take()
    assert len(inbox._steps) + len(inbox._outstanding[1]) <= 20
