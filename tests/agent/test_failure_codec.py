import pytest
from gcsync_msgs.msg import AgentFailure, AgentStatus
from rclpy.serialization import deserialize_message, serialize_message

from gcsync_agent.ros.failure_codec import CODES, decode, encode
from gcsync_core.results.failure import Cause, Failure


@pytest.mark.parametrize("cause", [each for each in CODES if each is not Cause.OTHER])
def test_a_failure_survives_the_wire_whatever_the_sentence(cause):
    failure = Failure(cause, "agent 12", "/odom {x}", 2500000.125, " (agent 3)")
    data = serialize_message(encode(AgentStatus(detail="the robot of agent 1"), failure))
    assert decode(deserialize_message(data, AgentFailure)) == failure


def test_only_the_causes_of_the_station_lack_a_code():
    assert {cause.name for cause in set(Cause) - set(CODES)} == {
        *("STATION_GAINS", "CONTACT", "LOST", "OVER_BUDGET", "STUCK", "TELEMETRY_GAPS"),
        *("SECOND_MONITOR", "FOREIGN_GAINS", "PROCESS_DIED", "NO_VERDICT"),
        *("LOSS_NOT_COVERED", "SPLIT"),
    }


def test_an_unknown_code_keeps_its_sentence():
    failure = decode(AgentFailure(status=AgentStatus(detail="a new {fault}"), code=9999))
    assert (failure.cause, str(failure)) == (Cause.OTHER, "a new {fault}")
