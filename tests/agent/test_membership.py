import itertools

import pytest
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.agent.agreement import RunIdentity
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.monitor.membership import Membership
from gcsync_agent.ros.failure_codec import encode
from gcsync_core.results.failure import Cause, Failure
from support.scenarios import example

SCENARIO = example("clean")


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_last_phase_stands_whatever_the_order_and_the_stamps(order):
    members = Membership(SCENARIO)
    life = [Phase.WAITING, Phase.RUNNING, Phase.FAILED]
    for place in order:
        members.on_status(
            0, AgentStatus(instance=1, phase=life[place].value, stamp=9.0 - place), 0.0
        )
    assert list(members.left()) == [0]


def ended(number, failure, phase=AgentStatus.STOPPED, **fields):
    return AgentStatus(agent=number, instance=number, phase=phase, detail=str(failure), **fields)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_failures_keep_their_causes_and_are_listed_once_in_any_order(order):
    """Agent 2 stops the team, and agent 1 passes that on without a report of its own."""
    members = Membership(SCENARIO)
    stop, interruption = Failure(Cause.STOP_REQUESTED), Failure(Cause.INTERRUPTED, "agent 3")
    arrivals = [
        lambda: members.on_status(0, ended(1, stop), 0.0),
        lambda: members.on_status(1, ended(2, stop), 0.0),
        lambda: members.on_failure(encode(ended(2, stop), stop), 0.0),
        lambda: members.on_failure(encode(ended(3, interruption), interruption), 0.0),
    ]
    for place in order:
        arrivals[place]()
    assert (members.failures(), members.pending) == ([stop, interruption], False)


def test_a_sentence_without_its_report_is_quoted_and_never_interpreted():
    members, failure = Membership(SCENARIO), Failure(Cause.FROZE, "agent 1")
    members.on_status(0, ended(1, failure, AgentStatus.FAILED), 0.0)
    assert (members.failures(), members.pending) == ([Failure.quoted(str(failure))], True)


def test_it_says_who_was_lost_at_which_step():
    members, froze = Membership(SCENARIO), Failure(Cause.FROZE, "agent 1")
    for index in range(4):
        running = AgentStatus(agent=index + 1, instance=index + 1, phase=1, start_time=1.0)
        members.on_status(index, running, 20.0 * (index == 3))
    members.on_failure(encode(ended(1, froze, AgentStatus.FAILED, step=30), froze), 1.0)
    # Agent 2 fell silent, agent 3 has finished, and agent 4 still runs.
    losses = members.losses(members.silent(20.0), [30, 12, SCENARIO.steps + 1, 5])
    assert losses == [(2, 12, Failure(Cause.LOST, "agent 2", number=12)), (1, 30, froze)]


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
    members, status = Membership(SCENARIO), AgentStatus()
    same = {"scenario": SCENARIO.fingerprint, "steps": SCENARIO.steps, "gains": "a"}
    RunIdentity(**same | terms).write_to(status)
    members.on_status(2, status, 0.0)
    assert str(members.mismatch("a")) == words
