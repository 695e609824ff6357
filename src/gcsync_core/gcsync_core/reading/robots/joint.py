"""The keys of `kind: joint`."""

from gcsync_core.model.robots.joint import Joints
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section

_INTERFACES = ("position", "velocity")


def read_joints(robot: Section, scenario: Scenario) -> Joints:
    m, p = scenario.inputs, scenario.outputs
    joints = robot.words("joints") if "joints" in robot else [f"joint_{i + 1}" for i in range(m)]
    if len(joints) != m:
        robot.fail("joints", f"needs one name per input, which makes {m}, not {len(joints)}.")
    outputs = [f"{joint}/{name}" for joint in joints for name in _INTERFACES[: p // m]]
    if "outputs" in robot:
        outputs = list(robot.words("outputs"))
    if len(outputs) != p or any(
        "/" not in output or output.rpartition("/")[2] not in _INTERFACES for output in outputs
    ):
        robot.fail("outputs", f"needs JOINT/position or JOINT/velocity for each of {p} outputs.")
    return Joints(tuple(joints), tuple(outputs), robot.input_limits("max_effort", m))
