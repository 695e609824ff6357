import json
import signal
import sys
import time
from contextlib import contextmanager

import pytest

from gcsync import load, simulate
from support.commands import Command, assert_same_run, gcsync, wait_until
from support.ros_client import Client
from support.scenarios import ROOT, saved

SIM_TIME = "--ros-args", "-p", "use_sim_time:=true"


def team(folder, duration=5):
    """Three robots that are far from settled at the end, so that the cost shows the time."""
    return saved(
        folder,
        "robots_hexagon",
        network={"agents": 3, "edges": [[1, 2], [2, 3]]},
        initial_states=[[0, 0], [1.2, 0.3], [0.2, 1.1]],
        formation=[[0, 0], [0.5, 0], [0, 0.5]],
        robot={"headings": [0, 3, -1.5], "command": "twist_stamped", "sensor_timeout": 1},
        gains={"K_u": "[-1 0; 0 -1]", "K_phi": "[-0.2 0; 0 -0.2]"},
        run={"duration": duration},
    )


def sim_time_by_file(folder, nodes):
    path = folder / "parameters.yaml"
    path.write_text(nodes + ": {ros__parameters: {use_sim_time: true}}")
    return "--ros-args", "--params-file", path


class Simulator(Command):
    def __init__(self, *options):
        super().__init__(
            ROOT / "tests" / "support" / "clock_simulator.py", *options, program=sys.executable
        )

    @property
    def commands(self):
        return [json.loads(line) for line in self.stdout.split("\n")[:-1] if line.startswith("{")]

    def until_driven(self):
        wait_until(lambda: sum(command["moves"] for command in self.commands) > 30)

    def until_stopped(self):
        wait_until(lambda: not any({c["robot"]: c["moves"] for c in self.commands}.values()))

    def toggle_pause(self):
        self.process.send_signal(signal.SIGUSR1)


@contextmanager
def deployed(path, *options, ros=SIM_TIME, station_ros=()):
    with (
        Command("agent", path, "--id=1-3", "--wait-for-station", *options, *ros) as agents,
        Command("station", path, "--json", *station_ros) as station,
    ):
        yield agents, station


def cost(result):
    return result["J_u"] + result["J_xphi"]


def test_a_quick_simulator_with_a_pause_is_driven_for_the_scenarios_duration(tmp_path):
    """The cost depends on the machine keeping up, so the long tests check it, one at a time."""
    path = team(tmp_path)
    with Simulator("--speed=2.5") as simulator, deployed(path) as (agents, station):
        simulator.until_driven()
        with Client() as client:
            simulator.toggle_pause()
            client.until(lambda: "/clock is paused" in agents.stderr)
            client.until(lambda: client.node.count_subscribers("/clock"))
            assert client.node.count_subscribers("/clock") == 1
        simulator.toggle_pause()
        result = station.ends_with(0).json
        agents.ends_with(0)
    assert result["steps"] == load(path).steps
    moving = [command for command in simulator.commands if command["moves"]]
    assert moving[-1]["time"] - moving[0]["time"] == pytest.approx(5, abs=0.6)
    assert all(-1e-6 < command["age"] < 1 for command in moving)


def test_a_reset_stops_the_robots_and_is_the_cause(tmp_path):
    with Simulator("--start=500") as simulator, deployed(team(tmp_path, 100)) as (agents, station):
        simulator.until_driven()
        simulator.process.send_signal(signal.SIGUSR2)
        simulator.until_stopped()
        assert "jumped backwards" in agents.ends_with(3).stderr
        assert set(station.ends_with(3).json["failure_causes"]) == {"clock_jumped_back"}
    assert abs(simulator.commands[-1]["age"]) < 1


@pytest.mark.parametrize("program", ["agent", "robot"])
def test_a_node_without_a_clock_says_so_and_can_be_ended(tmp_path, program):
    ros = sim_time_by_file(tmp_path, "/**")
    with Command(program, team(tmp_path), "--id=1", *ros) as node:
        wait_until(lambda: "Waiting for /clock" in node.stderr)
        node.process.terminate()
        node.ends_with(0)


@pytest.mark.long
def test_a_team_on_two_clocks_does_not_move(tmp_path):
    ros = sim_time_by_file(tmp_path, "/gcsync/agent_2")
    with Simulator() as simulator, deployed(team(tmp_path), ros=ros) as (agents, station):
        assert "use_sim_time" in agents.ends_with(3).stderr
        assert "use_sim_time" in station.ends_with(3).json["failures"][0]
    assert not any(command["moves"] for command in simulator.commands)


@pytest.mark.long
def test_lock_step_needs_no_clock(tmp_path):
    path = saved(tmp_path, "clean", robot={"kind": "generic"})
    run = gcsync("run", path, "--json", "--processes=1", *SIM_TIME)
    assert_same_run(run.json, simulate(load(path)).to_dict())
    assert "/clock" not in run.stderr


@pytest.mark.long
def test_an_ignored_clock_is_mentioned_before_anything_moves(tmp_path):
    with Simulator() as simulator, deployed(team(tmp_path, 100), ros=()) as (agents, _):
        wait_until(lambda: simulator.commands)
        assert "use_sim_time is off" in agents.stderr


@pytest.mark.long
def test_a_pause_past_the_timeout_ends_the_run(tmp_path):
    path = team(tmp_path, 100)
    with Simulator() as simulator, deployed(path, "--timeout=12") as (agents, station):
        simulator.until_driven()
        simulator.toggle_pause()
        agents.ends_with(3)
        simulator.until_stopped()
        assert set(station.ends_with(3).json["failure_causes"]) == {"clock_paused"}


@pytest.mark.long
def test_gcsyncs_own_robots_follow_the_clock(tmp_path):
    path = team(tmp_path)
    with Simulator("--robots=0", "--speed=2.5", "--rate=10"):
        result = gcsync("run", path, "--json", "--clock=realtime", "--processes=1", *SIM_TIME).json
    expected = simulate(load(path)).to_dict()
    assert cost(result) == pytest.approx(cost(expected), rel=0.05)
    for state, modelled in zip(result["final_states"], expected["final_states"], strict=True):
        assert state == pytest.approx(modelled, abs=0.03)


def measured_cost(path, *options, pause=0, **arguments):
    with Simulator(*options) as simulator, deployed(path, **arguments) as (_, station):
        if pause:
            simulator.until_driven()
            simulator.toggle_pause()
            time.sleep(pause)
            simulator.toggle_pause()
        result = station.ends_with(0).json
    print(options, pause, cost(result), result["departures"], result["warnings"])
    return cost(result)


@pytest.fixture(scope="module")
def real_time_cost(tmp_path_factory):
    path = team(tmp_path_factory.mktemp("real_time"))
    return measured_cost(path, "--rate=0", f"--start={time.time()}", ros=())


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "pause"),
    [
        (["--speed=0.6", "--rate=1000", "--start=1.7e9"], 0),
        (["--speed=2.5", "--rate=10", "--reliable"], 0),
        ([], 15),
    ],
)
def test_the_cost_is_that_of_real_time(tmp_path, real_time_cost, options, pause):
    path = team(tmp_path)
    measured = measured_cost(path, *options, pause=pause, station_ros=SIM_TIME)
    assert measured == pytest.approx(real_time_cost, rel=0.05)
    assert measured == pytest.approx(cost(simulate(load(path)).to_dict()), rel=0.05)
