"""An arm in MuJoCo, whose motor drives its link through a spring. It swings in a level plane.

    J_m θ_m'' = u + k (θ_l − θ_m) − k_m θ_m − b_m θ_m'
    J_l θ_l'' =   − k (θ_l − θ_m) − k_l θ_l − b_l θ_l'

The state is (θ_m, θ_m', θ_l, θ_l'), and the constants are those that give the scenario's A and B.
A scenario with two states gets the motor alone, as a rigid joint.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gcsync_agent.simulated.body import Body, Noise
from gcsync_agent.simulated.physics import Physics
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.robots.joint import Joints
from gcsync_core.model.scenario import Scenario

_BODY = """
<body pos="0 0 {height}">
  <joint name="{name}" axis="0 0 1" stiffness="{stiffness}" damping="{damping}"/>
  <inertial pos="0 0 0" mass="1" diaginertia="{inertia} {inertia} {inertia}"/>
  <geom type="capsule" fromto="0 0 0 {length} 0 0" size="0.02" contype="0" conaffinity="0"/>
</body>
"""
_SPRING = """
<tendon><fixed stiffness="{stiffness}" springlength="0">
  <joint joint="link" coef="1"/><joint joint="motor" coef="-1"/>
</fixed></tendon>
"""
_MODEL = """
<mujoco model="arm">
  <option timestep="{timestep}" integrator="RK4"/>
  <worldbody>{bodies}</worldbody>{spring}
  <actuator><motor joint="motor"/></actuator>
</mujoco>
"""


@dataclass(frozen=True)
class Arm:
    """Each array has an entry for the motor, and one for the link if the joint is elastic."""

    inertia: Array
    stiffness: Array
    damping: Array
    spring: float
    names: list[str]

    @classmethod
    def of(cls, scenario: Scenario, joints: Joints) -> "Arm":
        """Raises InputError if no such arm has the scenario's dynamics."""
        A, B, n = scenario.A, scenario.B, scenario.states
        elastic = n == 4 and A[1, 2] > 0 and A[3, 0] > 0
        if scenario.inputs == 1 and (elastic or n == 2) and B[1, 0] > 0:
            spring = A[1, 2] / B[1, 0] if elastic else 0.0
            inertia = np.array([1 / B[1, 0], *([spring / A[3, 0]] if elastic else [])])
            sources = joints.sources
            link = next((name for name, _ in sources if name != joints.joints[0]), "link")
            arm = cls(
                inertia=inertia,
                stiffness=-np.diag(A[1::2, ::2]) * inertia - spring,
                damping=-np.diag(A[1::2, 1::2]) * inertia,
                spring=spring,
                names=[joints.joints[0], link][: n // 2],
            )
            if arm._matches(scenario, sources):
                return arm
        raise InputError(
            f"{scenario.name}: robot.kind: the simulated arm has one input and the states "
            "(motor angle, its rate) or (motor angle, its rate, link angle, its rate), and C must "
            "pick robot.outputs from them. Use kind: generic, or gcsync agent with your own robot."
        )

    def _matches(self, scenario: Scenario, sources: list[tuple[str, str]]) -> bool:
        n, count = scenario.states, len(self.inertia)
        if any(name not in self.names for name, _ in sources):
            return False
        coupling = self.spring * (2 * np.eye(count) - 1)
        A = np.zeros((n, n))
        A[::2, 1::2] = np.eye(count)
        A[1::2, ::2] = -(np.diag(self.stiffness) + coupling) / self.inertia[:, None]
        A[1::2, 1::2] = -np.diag(self.damping / self.inertia)
        rows = [2 * self.names.index(name) + (what == "velocity") for name, what in sources]
        return (
            np.allclose(A, scenario.A, rtol=1e-9, atol=1e-12)
            and np.count_nonzero(scenario.B) == 1
            and np.array_equal(np.eye(n)[rows], scenario.C)
        )

    def xml(self, timestep: float) -> str:
        bodies = "".join(
            _BODY.format(
                name=name,
                height=0.05 * i,
                length=0.05 + 0.3 * i,
                inertia=self.inertia[i],
                stiffness=self.stiffness[i],
                damping=self.damping[i],
            )
            for i, name in enumerate(["motor", "link"][: len(self.inertia)])
        )
        spring = _SPRING.format(stiffness=self.spring) if self.spring else ""
        return _MODEL.format(timestep=timestep, bodies=bodies, spring=spring)


class ArmBody(Body):
    needs = ("mujoco",)

    def __init__(self, scenario: Scenario, joints: Joints, index: int) -> None:
        super().__init__(scenario, joints, index)
        self._arm = Arm.of(scenario, joints)
        self._measured = scenario.C.argmax(axis=1)
        fastest = np.abs(np.linalg.eigvals(scenario.A)).max()
        self._physics = Physics(self._arm.xml(0.1 / max(fastest, 50.0)))
        data, x = self._physics.data, scenario.initial_states[index]
        data.qpos[:], data.qvel[:] = x[::2], x[1::2]

    @classmethod
    def check(cls, scenario: Scenario, settings: Joints) -> None:
        Arm.of(scenario, settings)

    def actuate(self, values: Array) -> None:
        self._physics.data.ctrl[:] = values if np.isfinite(values).all() else 0.0

    def advance(self, seconds: float) -> None:
        self._physics.advance(seconds)

    def state(self) -> Array:
        return np.column_stack([self._physics.data.qpos, self._physics.data.qvel]).ravel()

    def measure(self, message: Any, noise: Noise) -> None:
        state = self.state()
        state[self._measured] += noise.on_outputs(state)
        message.name = self._arm.names
        message.position, message.velocity = noise(state[::2]), noise(state[1::2])
