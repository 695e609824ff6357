"""Declares and reads the keys of a robot with effort-controlled joints, `kind: joint`."""

from gcsync_core.model.key_types import Custom, Derived, Vector
from gcsync_core.model.robots.joint import Joints
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section

KEYS = (
    Custom(
        "joints",
        "The joints' names, in the controller's order.",
        form="one name per input",
        default=Derived("`joint_1`, `joint_2`, ..."),
    ),
    Custom(
        "outputs",
        "The joint state that each output measures.",
        form="`JOINT/position` or `JOINT/velocity` for each output",
        default=Derived(
            "each joint's position, followed by its velocity if there are twice as many outputs"
        ),
    ),
    Vector(
        "max_effort", "The saturation limit of each joint's effort.", per="input", positive=True
    ),
)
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
    return Joints(**robot.read_all(KEYS, joints=tuple(joints), outputs=tuple(outputs)))
