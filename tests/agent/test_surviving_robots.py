"""Weak mobile robots that lose one of their team, and still end in their own slots."""

import numpy as np
import pytest

import gcsync
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.team import SILENCE
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.scenario import scenario_from_dict
from support.steered_team import SteeredTeam, square

WAY = np.array([1.5, 0])
MOVE = [{"at": 0, "takes": 6, "move": WAY.tolist()}]
long = pytest.mark.long


def kill(rig, index, step):
    seat = rig.seats[index]
    send = seat.send_sample

    def send_or_die(k, *values):
        if k < step:
            send(k, *values)
        else:
            seat.agent.scheduler.halt()
            rig.seats.remove(seat)

    seat.send_sample = send_or_die
    rig.until(lambda: seat not in rig.seats)


def slots(rig):
    """Where the formation's slots are around the centre that the robots have now."""
    formation = rig.scenario.formation
    return formation + (rig.points - formation).mean(axis=0)


def off(rig, goals, lost=()):
    return np.linalg.norm(np.delete(rig.points - goals, lost, axis=0), axis=1).max()


@pytest.mark.parametrize(("victim", "at"), [(0, 0.0), (1, 0.25), (3, 0.9)])
def test_in_lock_step_the_survivors_correct_as_the_simulation_does(victim, at):
    plan = [{"at": 0, "takes": 2, "move": [0.5, 0]}]
    robot = {"max_speed": 5, "command_frame": "world", "sensor": "pose"}
    file = square("base", 2.5, 0.2, plan=plan, conditions={"input_error": 0.2}, robot=robot)
    s = scenario_from_dict(file)
    realisation = draw_realisation(s, 4)

    class Realised(SteeredTeam):
        def add(self, index):
            self.drivers[index].strength = realisation.robots.actuator_gain[index]
            return super().add(index, realisation=realisation, lose=(f"{victim + 1}@{at}",))

    rig = Realised(file, realtime=False, mocap=True, world_frame=True).until_ended()
    expected = gcsync.simulate(s, seed=4, lose={victim + 1: at}).final_states
    np.testing.assert_allclose(rig.points, expected, atol=1e-9)


@pytest.mark.parametrize("victim", [0, *(pytest.param(j, marks=long) for j in (1, 2, 3))])
def test_weak_robots_on_a_lossy_network_end_in_their_slots_without_one_that_died(victim):
    random = np.random.default_rng(victim)
    file = square("wheeled", 12, 0.2, plan=MOVE, robot={"sensor": "pose"})
    rig = SteeredTeam(file, loss=0.1, strength=0.85, mocap=True, command_timeout=0.3)
    rig.drivers[victim].state[1] += 0.3  # The scenario's initial states are then not the true ones.
    rig.rounds_lost, goals = 0.1, slots(rig) + WAY
    kill(rig, victim, int(random.integers(5, 100)))
    assert rig.until_ended().phases == [Phase.FINISHED] * 3
    assert off(rig, goals, victim) < 0.02


@long
def test_lock_step_waits_once_for_a_dead_robot_and_its_survivors_agree_on_every_round():
    rig = SteeredTeam(square("base", 10, 0.2, plan=MOVE), realtime=False, strength=0.8)
    goals = slots(rig) + WAY
    kill(rig, 0, 33)
    died_at = rig.host.steady()
    assert rig.until_ended().host.steady() - died_at < SILENCE + 1
    assert off(rig, goals, 0) < 0.01
    shifts = {(report.step, *report.shift) for report in rig.shortfalls if report.shortfall}
    assert len(shifts) == len({step for step, *_ in shifts}) >= 40


@long
def test_a_spare_takes_the_slot_of_a_robot_that_the_team_has_given_up():
    file = square("base", 20, 0.2, plan=MOVE)
    rig = SteeredTeam(file, strength=0.85, command_timeout=0.3)
    goals = slots(rig) + WAY
    kill(rig, 0, 40)
    rig.wait(3)
    assert [bool(seat.link_states) for seat in rig.seats] == [True, False, True]
    rig.drivers[0].state[:2] += [0.4, -0.3]
    rig.add(0, rejoin=True, pose=tuple(rig.drivers[0].state))
    assert rig.until_ended().phases == [Phase.FINISHED] * 4
    assert off(rig, goals) < 0.02


@long
def test_the_survivors_follow_teleoperation_that_begins_after_a_death():
    rig = SteeredTeam(square("base", 30), strength=0.85, command_timeout=0.3)
    start = slots(rig)
    kill(rig, 0, 5)
    rig.wait(1.5)
    rig.steer(3, x=0.2).wait(4)
    last = rig.shortfalls[-1].course
    way = last.pose[0] + last.velocity[0] * (last.until - last.step) * rig.scenario.sample_period
    assert way > 0.6
    assert off(rig, start + np.array([way, 0]), 0) < 0.005
