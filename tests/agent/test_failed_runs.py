"""The figures of runs on independent drivers, when a robot fails or nothing is wrong."""

import numpy as np
import pytest

from gcsync_core.results.text import describe
from support.filter_rig import circle, document
from support.robot_rig import RobotRig, centres

PLACES = circle(3, 1.5)


def convoy(**more):
    values = document("base", PLACES, PLACES, 10, max_speed=0.5)
    del values["robot"]["keep_apart"]
    return values | {"plan": [{"at": 0, "takes": 9, "move": [2, 0]}]} | more


@pytest.mark.parametrize("fault", [{"strength": 0.0}, {"silent": True}, None], ids=str)
def test_a_robot_that_fails_leaves_no_false_figure(fault):
    floor = RobotRig(convoy()).until_driven(2)
    if fault:
        vars(floor.drivers[1]).update(fault)
    else:  # Its agent dies.
        del floor.seats[1]
    summary = floor.verdict()
    assert summary.exit_status == 3
    assert (summary.off_plan, summary.final_disagreement, summary.further_apart) == (None,) * 3
    assert not summary.missed_plan
    assert summary.missed_samples == 0  # A lost agent's samples were never sent.
    assert not summary.observed_conditions["loss"]
    assert set(summary.suggested_conditions or ()) <= {"latency"}


@pytest.mark.long
@pytest.mark.parametrize(("fault", "status"), [({"silent": True}, 0), ({"strength": 0.0}, 3)])
def test_lost_agents_covers_a_silent_robot_but_not_one_that_ignores_commands(fault, status):
    ring = {"agents": 3, "topology": "ring"}
    rig = RobotRig(convoy(network=ring, conditions={"lost_agents": 1})).until_driven(2)
    vars(rig.drivers[1]).update(fault)
    summary = rig.verdict()
    assert (summary.exit_status, bool(summary.failures)) == (status, status > 0)
    assert [lost["agent"] for lost in summary.losses.lost_agents] == [2]
    assert not summary.losses.lost_links
    assert status or summary.off_plan < 0.05


def test_loss_between_healthy_robots_still_counts_beside_a_failed_one():
    floor = RobotRig(convoy(network={"agents": 3, "topology": "ring"}))
    floor.loses = lambda speaker, listener, step: step % 5 == 4
    floor.until_driven(2).drivers[1].silent = True
    assert floor.verdict().observed_conditions["loss"] == pytest.approx(0.2, abs=0.02)


def test_a_clean_run_gives_the_true_distance_from_its_plan_and_suggests_no_noise():
    floor = RobotRig(convoy(), noise=2e-10)
    summary = floor.verdict()
    off = np.linalg.norm(centres(floor.drivers).mean(axis=0) - [2, 0])
    assert summary.off_plan == pytest.approx(off, abs=0.002)
    assert set(summary.suggested_conditions or ()) <= {"latency"}
    assert "% above" not in describe("", summary)


def test_noise_that_matters_is_still_suggested():
    summary = RobotRig(convoy(), noise=0.004).verdict()
    assert min(summary.suggested_conditions["noise"]) >= 0.004
