"""Simulated robots in a world."""

import numpy as np
import pytest
from std_msgs.msg import Float64MultiArray

from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.simulated.body import Noise, RealisationNoise
from gcsync_agent.simulated.drive import Drive
from gcsync_agent.simulated.kinds import body_for, check_bodies
from gcsync_core.errors import InputError
from gcsync_core.model.realisation import TruePlants
from gcsync_core.model.sampling import draw_realisation
from support.reference.carts import EVERYTHING, carts
from support.scenarios import example

ARM = {
    "parameters": {"link": 19.5, "motor": 21.6},
    "agent": {
        "A": "[0 1 0 0; -48.6 -1.25 48.6 0; 0 0 0 1; link 0 -link 0]",
        "B": "[0; motor; 0; 0]",
    },
    "conditions": EVERYTHING | {"tolerance": {"link": 0.2, "motor": 0.2}},
}


def latest_robot(s):
    world = draw_realisation(s, 1)
    index = int(world.robots.latency_steps.argmax())
    assert world.robots.latency_steps[index] > 0
    body = body_for(s, index, world)
    return world, index, body, Drive(body, s.sample_period, index, world)


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("kind", ["generic", "joint"])
def test_a_body_moves_and_reads_like_its_plant_in_the_realisation(kind, realtime):
    s = (
        example("elastic_arms", **ARM)
        if kind == "joint"
        else carts(EVERYTHING, robot={"kind": kind})
    )
    world, index, body, drive = latest_robot(s)
    plant, noise = TruePlants(world, range(index, index + 1)), RealisationNoise(5.0, world, index)
    reading = adapter_for(s.robot_config(index)).sensor_type()
    for step, u in enumerate(np.random.default_rng(0).normal(size=(40, s.inputs))):
        body.measure(reading, noise)
        y = reading.data if kind == "generic" else [reading.position[0], reading.velocity[0]]
        np.testing.assert_allclose(y, plant.y[0], atol=1e-5)
        if realtime:
            drive.command(Float64MultiArray(data=u))
            for share in (0.3, 1):
                drive.move_to((step + share) * s.sample_period)
        else:
            drive.step(Float64MultiArray(data=u))
        plant.apply(u[None])


def test_a_drives_own_stop_cancels_the_commands_on_their_way():
    s = carts(EVERYTHING, robot={"kind": "generic"}, initial_states=[[j, 0] for j in range(4)])
    _, index, body, drive = latest_robot(s)
    drive.command(Float64MultiArray(data=[1.0, 1.0]))
    drive.stop()
    drive.move_to(1.0)
    np.testing.assert_allclose(body.state(), [index, 0])


def test_a_wheeled_robots_point_gets_the_conditions_noise_in_the_common_frame():
    s = example("robots_hexagon", conditions={"noise": [0.01, 0.03], "risk": 0.5})
    world, body, adapter = draw_realisation(s, 0), body_for(s, 1), adapter_for(s.robot_config(1))
    places = []
    for noise in (Noise(0.0, 0, 1), RealisationNoise(5.0, world, 1)):
        body.measure(reading := adapter.sensor_type(), noise)
        position = reading.pose.pose.position
        places.append(complex(position.x, position.y))
    turned = np.exp(1j * s.robot.settings.frames(s.initial_states)[1, -1])
    expected = complex(*next(world.noise(range(1, 2)))[0])
    assert (places[1] - places[0]) * turned == pytest.approx(expected)


def test_the_robots_own_noise_stays_where_the_conditions_have_none():
    world = draw_realisation(carts({"loss": 0.1, "risk": 0.5}), 3)
    assert RealisationNoise(0.1, world, 2)(np.zeros(2)) == Noise(0.1, 3, 2)(np.zeros(2)) != [0, 0]


def test_a_tolerance_that_the_wheeled_body_cannot_play_is_refused():
    s = example(
        "robots_hexagon",
        parameters={"wheel": 1},
        agent={"B": "wheel * eye(2)"},
        conditions={"tolerance": {"wheel": 0.1}, "risk": 0.5},
    )
    check_bodies(s, None)
    with pytest.raises(InputError, match=r"conditions\.tolerance.*input_error"):
        check_bodies(s, draw_realisation(s, 0))
