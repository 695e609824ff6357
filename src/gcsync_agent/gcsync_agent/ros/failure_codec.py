"""Conversion between a `Failure` and an AgentFailure message, which defines the numeric codes."""

from typing import Any

from gcsync_msgs.msg import AgentFailure

from gcsync_core.results.failure import Cause, Failure

CODES = {
    cause: getattr(AgentFailure, cause.name) for cause in Cause if hasattr(AgentFailure, cause.name)
}
"""The causes that an agent can report. The others arise at the station."""
_CAUSES = {code: cause for cause, code in CODES.items()}


def encode(status: Any, failure: Failure) -> Any:
    """`status` is the heartbeat of the agent that has ended with this failure."""
    return AgentFailure(
        status=status,
        code=CODES.get(failure.cause, AgentFailure.OTHER),
        subject=failure.who,
        item=failure.what,
        value=float(failure.number),
        context=failure.other,
    )


def decode(message: Any) -> Failure:
    """For a code that this version does not know, only the sender's sentence is kept."""
    cause = _CAUSES.get(message.code, Cause.OTHER)
    if cause is Cause.OTHER:
        return Failure.quoted(message.status.detail)
    return Failure(cause, message.subject, message.item, message.value, message.context)
