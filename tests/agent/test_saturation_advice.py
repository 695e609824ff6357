import pytest
from gcsync_msgs.msg import AgentStatus

import gcsync
from gcsync_agent.monitor.membership import Membership


@pytest.mark.parametrize(
    ("robot", "limit", "max_input"),
    [
        ({"kind": "holonomic", "max_speed": 0.2}, "robot.max_speed allows 0.2 m/s", "0.141,"),
        (
            {"kind": "generic", "max_command": [0.9, 0.15]},
            "robot.max_command allows 0.15 on input 2",
            "[0.9, 0.15]",
        ),
    ],
)
def test_the_monitor_names_the_limit_at_which_a_robot_saturated(robot, limit, max_input):
    scenario = gcsync.build(
        ("zeros(2)", "eye(2)", "eye(2)"),
        "ring",
        Q=1,
        R=1,
        budget=10,
        initial_states=[[1, 0], [0, 1], [-1, 0]],
        sample_period=0.1,
        duration=5,
        robot=robot,
    )
    membership = Membership(scenario)
    membership.statuses[1] = AgentStatus(agent=2, saturated=7)
    (violation,) = membership.violated_assumptions(None)
    assert violation.startswith("The input of agent 2 saturated in 7 periods.")
    assert limit in violation
    assert f"Set design.max_input to {max_input}" in violation
