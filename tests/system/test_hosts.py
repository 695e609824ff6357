import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from gcsync import load, simulate
from support.commands import Command, assert_same_run, gcsync
from support.network_hosts import Hosts
from support.scenarios import ROOT, saved

# A host with robots has three DDS participants: the agents, their guard and the robots. On six
# such hosts, discovery with loss sends more packets than the relay between the hosts can carry.
# These pairs put every link of a ring on a cable.
PAIRS = ["1,4", "2,5", "3,6"]


def run_on(hosts, path, ids, *options, robots=False, during=lambda: None, agent_options=()):
    """The station is on the last host. Returns its result."""
    with ExitStack() as stack:

        def start(host, *arguments):
            return stack.enter_context(Command(*arguments, prefix=hosts.prefix(host)))

        agents = [
            start(i, "agent", path, f"--id={j}", "--wait-for-station", *options, *agent_options)
            for i, j in enumerate(ids)
        ]
        for host, j in enumerate(ids if robots else ()):
            start(host, "robot", path, f"--id={j}")
        station = start(len(ids), "station", path, "--json", *options)
        during()
        result = station.ends_with(0).json
        for agent in agents:
            agent.ends_with(0)
    return result


def test_seven_hosts_give_the_simulated_result(tmp_path):
    path = saved(tmp_path, "leaderless", run={"duration": 4})
    with Hosts(7) as hosts:
        result = run_on(hosts, path, range(1, 7))
    assert_same_run(result, simulate(load(path)).to_dict())


@pytest.mark.long
def test_a_hundred_agents_spread_over_four_hosts(tmp_path):
    network = {"agents": 100, "edges": None, "topology": "grid"}
    states = np.random.default_rng(0).normal(size=(100, 2)).tolist()
    changes = {"cost": {"budget": 1e7}, "run": {"duration": 1}, "initial_states": states}
    path = saved(tmp_path, "clean", network=network, **changes)
    with Hosts(5) as hosts:
        result = run_on(hosts, path, ["1-25", "26-50", "51-75", "76-100"])
    assert_same_run(result, simulate(load(path)).to_dict())


@pytest.mark.parametrize(
    "fault",
    [
        "loss, delay and partition",
        *(pytest.param(alone, marks=pytest.mark.long) for alone in ("loss", "delay", "partition")),
    ],
)
def test_wheeled_robots_form_up_in_real_time_over_a_bad_network(tmp_path, fault):
    path = saved(
        tmp_path,
        "robots_hexagon",
        run={"sample_period": 0.02, "duration": 12, "delay_steps": 2},
        design={"decay_rate": 0.6, "max_input": 0.55},
        robot={"sensor_timeout": 5},
    )
    gcsync("design", path, "--out", tmp_path)
    watch = (
        "from support.ros_client import Client\nwith Client() as watcher: watcher.until_running()"
    )
    with (
        Hosts(4) as hosts,
        # It starts first, as discovery over a lossy network can take as long as the run.
        Command(
            "-c", watch, program=sys.executable, prefix=hosts.prefix(3), cwd=ROOT / "tests"
        ) as watcher,
    ):
        hosts.loss, hosts.delay = 0.1 * ("loss" in fault), 0.03 * ("delay" in fault)

        def partition():
            watcher.ends_with(0)
            hosts.cut_off = {0}
            time.sleep(2)
            hosts.cut_off = set()

        during = partition if "partition" in fault else lambda: None
        gains = f"--gains={tmp_path}/gains.yaml"
        result = run_on(hosts, path, PAIRS, gains, robots=True, during=during)
    centres = result["final_states"] - load(path).formation
    assert np.linalg.norm(centres - centres.mean(axis=0), axis=1).max() < 0.02
    assert result["clock_skew"] is not None
    if fault != "delay":
        assert sum(link["lost"] for link in result["links"]) > 300
        assert "left the certificate's assumptions" in result["verdict"]
