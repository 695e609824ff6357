import json
import os
import re
import signal
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from gcsync_msgs.msg import Cost
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from gcsync import Gains, load, simulate
from support.commands import Command, assert_same_run, gcsync, wait_until
from support.reference import network
from support.ros_client import Client
from support.scenarios import DATA, EXPECTED, PUBLISHED, document, example, saved


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_gains_match_the_reference_values(name):
    result = gcsync("run", name, "--json").json
    assert_same_run(result, EXPECTED[name]["run"])
    assert (result["within_budget"], result["missed_samples"]) == (True, 0)
    assert result["K_u"] == document(name)["gains"]["K_u"]


@pytest.mark.parametrize(
    ("name", "options"),
    [("leader_following", ["--method=lmi", "--solver=scs"]), ("directed_delayed", [])],
)
def test_the_design_nodes_gains_run_as_an_ode_solver_predicts(tmp_path, name, options):
    path = saved(tmp_path, name, run={"duration": 3}, design={"decay_rate": 0.5})
    result = gcsync("run", path, "--json", "--processes=2", *options).json
    values = network.integrate(
        load(path), Gains(np.array(result["K_u"]), np.array(result["K_phi"]))
    )
    assert_same_run(result, dict(zip(("J_u", "J_xphi", "final_states"), values, strict=True)))


def test_a_badly_conditioned_team_runs_as_it_simulates_and_is_told_that_it_parted(tmp_path):
    folder, path = DATA / "false_certificate", tmp_path / "scenario.json"
    values = json.loads((folder / "scenario.resolved.json").read_text())
    values["network"] = {"agents": 3, "edges": [[1, 2, 0.7], [2, 3, 0.3]]}
    values["initial_states"] = [[101, 99], [99, 101], [100.5, 100]]
    values["cost"]["budget"], values["run"]["duration"] = 1e30, 10
    path.write_text(json.dumps(values))
    result = gcsync("run", path, "--json", "--processes=1", "--force").json
    expected = simulate(load(path)).to_dict()
    for key in ("J_u", "J_xphi", "disagreement_left"):
        assert result[key] == pytest.approx(expected[key], rel=1e-7)
    assert result["further_apart"]
    assert result["verdict"].endswith("the team ended further apart than it began")


def outcomes(results):
    return {str([r[key] for key in ("J_u", "J_xphi", "final_states")]) for r in results}


@pytest.mark.long
def test_twenty_runs_in_a_row_agree_to_the_last_bit():
    assert len(outcomes(gcsync("run", "leaderless", "--json").json for _ in range(20))) == 1


def test_two_runs_at_once_agree_to_the_last_bit(tmp_path):
    """A one-way chain, long enough for its leader to overrun any queue."""
    path = saved(tmp_path, "clean", network={"directed": True}, run={"duration": 40})
    with ExitStack() as stack:
        both = [
            stack.enter_context(Command("run", path, "--json", f"--processes={p}")) for p in (1, 2)
        ]
        results = [command.ends_with(0).json for command in both]
    assert len(outcomes(results)) == 1
    assert_same_run(results[0], simulate(load(path)).to_dict())


def test_a_larger_team_shares_processes_and_keeps_its_design_node(tmp_path):
    path = saved(
        tmp_path,
        PUBLISHED[0],
        network={"agents": 12, "edges": [[j, j % 12 + 1] for j in range(1, 13)]},
        initial_states=np.random.default_rng(0).normal(size=(12, 3)).tolist(),
        run={"duration": 1},
    )
    expected = simulate(load(path))
    with Command("run", path, "--json", "--processes=2") as run:
        with Client() as client:
            # Without one of its agents' processes, the team waits, so there is time to look.
            (held,) = wait_until(
                lambda: [pid for pid, words in run.children().items() if "--id=7-12" in words]
            )
            assert len(run.children()) == 3
            os.kill(held, signal.SIGSTOP)
            reply = client.call(GetParameters, "/gcsync/design/get_parameters", names=["K_u"])
            os.kill(held, signal.SIGCONT)
        run.ends_with(0)
    assert list(reply.values[0].double_array_value) == np.ravel(run.json["K_u"]).tolist()
    assert_same_run(run.json, expected.to_dict())


def test_an_outside_client_sees_the_interface_and_stops_the_team(tmp_path):
    path = saved(tmp_path, PUBLISHED[1], run={"duration": 300})
    scenario, agents = load(path), [f"agent_{j}" for j in range(1, 7)]
    arguments = "run", path, "--clock=realtime", "--namespace=/team", "--json"
    with Command(*arguments) as run, Client() as client:
        client.until_running(namespace="/team")
        node = client.node
        names = {(name, "/team") for name in ["design", "monitor", *agents]} | {("client", "/")}
        client.until(lambda: set(node.get_node_names_and_namespaces()) == names)
        for name in ("design", "agent_4"):
            reply = client.call(
                GetParameters, f"/team/{name}/get_parameters", names=["K_u", "K_phi"]
            )
            gains = [K.ravel().tolist() for K in (scenario.gains.K_u, scenario.gains.K_phi)]
            assert [list(value.double_array_value) for value in reply.values] == gains
            change = [Parameter("K_u", value=[0.0] * 6).to_parameter_msg()]
            reply = client.call(SetParameters, f"/team/{name}/set_parameters", parameters=change)
            assert not reply.results[0].successful

        def heard(name):
            topics = node.get_subscriber_names_and_types_by_node(name, "/team")
            return {
                int(re.search(r"\d+", topic)[0]) for topic, _ in topics if topic.endswith("/sample")
            }

        expected = [set(), {1, 3}, {2, 4}, {3, 5}, {4, 6}, {5, 1}, set(), set()]
        client.until(lambda: [heard(name) for name in [*agents, "monitor", "design"]] == expected)

        costs, markers = (
            client.listen(Cost, "/team/cost"),
            client.listen(MarkerArray, "/team/markers"),
        )
        health = client.listen(DiagnosticArray, "/diagnostics")
        subjects = {"/team/monitor: budget", "/team/agent_2: links", "/team/agent_2: deadlines"}
        client.until(lambda: subjects <= {s.name for array in health for s in array.status})
        client.until(lambda: markers and costs and costs[-1].step)
        assert 0 < costs[-1].j_u + costs[-1].j_xphi <= costs[-1].projected
        points = {marker.ns: len(marker.points) for marker in markers[-1].markers}
        assert points == {"agents": 6, "links": 12, "budget": 0, "numbers": 0}

        assert client.call(Trigger, "/team/stop").success
        run.process.wait(60)
    assert run.process.returncode != 0
    assert run.json["within_budget"] is not True
    assert "stopped on request" in run.json["failures"][0]


@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("--id=3-4", signal.SIGKILL),
        ("gcsync_bringup.station_process", signal.SIGKILL),
        (None, signal.SIGINT),
        (None, signal.SIGTERM),
    ],
)
def test_nothing_is_left_after_a_death_or_a_signal(tmp_path, victim, number):
    path = saved(tmp_path, "clean", run={"duration": 1e5})
    stale = {str(file) for file in Path("/dev/shm").iterdir()}
    with ExitStack() as stack:
        # The client comes first, so that the run also writes to a port that is older than itself.
        with Client() as client:
            command = Command("run", path, "--json", "--processes=2", start_new_session=True)
            run = stack.enter_context(command)
            client.until_running()
        children = run.children()
        maps = "".join(Path(f"/proc/{pid}/maps").read_text() for pid in children)
        # Ports from 7000 up are shared with other domains, and so with other tests.
        segments = set(re.findall(r"/dev/shm/fastrtps_(?!port70\d\d\b)\w+", maps))
        assert len(segments) >= len(children) == 4
        if victim:
            os.kill(next(pid for pid, words in children.items() if victim in words), number)
        else:
            os.killpg(run.process.pid, number)
        run.ends_with(3)
    assert not [pid for pid in children if Path(f"/proc/{pid}").exists()]
    assert not [name for name in segments - stale if Path(name).exists()]
    assert run.json["within_budget"] is None
    if victim:
        assert re.search("(agent_3-4|monitor) .* killed", run.json["failures"][0])
        assert run.json["failure_causes"][0] == "process_died"
        assert "interrupted" not in run.json["failure_causes"]


def test_children_end_when_the_command_is_killed(tmp_path):
    with Command("run", saved(tmp_path, "clean", run={"duration": 1e5}), "--processes=1") as run:
        with Client() as client:
            client.until_running()
        children = run.children()
        run.process.kill()

    def alive(pid):
        try:
            return Path(f"/proc/{pid}/cmdline").read_text() != ""
        except OSError:
            return False

    assert wait_until(lambda: not any(map(alive, children)))


def test_a_failed_design_is_not_run_and_forced_divergence_is_over_budget(tmp_path):
    path = saved(tmp_path, "double_integrators", cost={"budget": 100})
    assert "least bound found" in gcsync("run", path, "--processes=1", status=1).stdout
    forced = gcsync(
        "run", "too_slow_for_published_gains", "--force", "--processes=1", "--json", status=1
    )
    assert forced.json["within_budget"] is False


def test_a_bag_opens_in_an_independent_reader_and_gives_the_same_report(tmp_path):
    path = saved(tmp_path, "clean", file="-a b;$(c) <i>.yaml")
    gcsync("run", path, "--processes=2", "--record", "--out", tmp_path / "out")
    with (tmp_path / "out" / "bag" / "bag.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        decoded = list(reader.iter_decoded_messages())
    samples = [m for _, channel, _, m in decoded if channel.topic == "/gcsync/agent_3/sample"]
    assert [sample.step for sample in samples] == list(range(250))
    outputs = simulate(example("clean")).states[:-1, 2, :1]
    np.testing.assert_allclose([sample.y for sample in samples], outputs, atol=1e-9)

    gcsync("report", tmp_path / "out" / "bag", "--out", tmp_path / "again")
    first, again = ((tmp_path / name / "report.html").read_text() for name in ("out", "again"))
    assert "-a b;$(c) &lt;i&gt;" in first
    assert re.sub('src=".*?"', "", first) == re.sub('src=".*?"', "", again)
    assert again.count("<img") == 5
