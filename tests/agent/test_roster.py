import itertools

import pytest
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.agent.agreement import RunIdentity
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.monitor.membership import Membership
from gcsync_core.results.failure import Cause, Failure
from support.scenarios import example

SCENARIO = example("clean")


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_last_phase_stands_whatever_the_order_and_the_stamps(order):
    roster = Membership(SCENARIO)
    life = [Phase.WAITING, Phase.RUNNING, Phase.FAILED]
    for place in order:
        roster.hear(0, AgentStatus(instance=1, phase=life[place].value, stamp=9.0 - place), 0.0)
    assert list(roster.left()) == [0]


def test_failures_keep_their_causes_and_are_listed_once():
    roster = Membership(SCENARIO)
    failures = [Failure(Cause.INTERRUPTED, "agent 1"), *[Failure(Cause.STOP_REQUESTED)] * 3]
    for index, failure in enumerate(failures):
        roster.hear(index, AgentStatus(phase=AgentStatus.STOPPED, detail=str(failure)), 0.0)
    assert roster.failures() == failures[:2]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"realtime": True, "simulated": True}, "None"),
        ({"gains": None}, "None"),
        ({"steps": 1}, "the station has another scenario than agent 3"),
        ({"gains": "b"}, "the station has other gains than agent 3. Pass all the same --gains"),
    ],
)
def test_the_station_shares_the_scenario_and_the_gains(terms, words):
    roster, status = Membership(SCENARIO), AgentStatus()
    same = {"scenario": SCENARIO.fingerprint, "steps": SCENARIO.steps, "gains": "a"}
    RunIdentity(**same | terms).write_to(status)
    roster.hear(2, status, 0.0)
    assert str(roster.mismatch("a")) == words
