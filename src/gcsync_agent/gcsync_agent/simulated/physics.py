"""MuJoCo, which is imported only once a body needs it."""

import math

from gcsync_core.errors import require


class Physics:
    """A MuJoCo model that can advance by any length of time."""

    def __init__(self, xml: str) -> None:
        self.mujoco = require("mujoco", "A simulated robot", "Install gcsync's [robots] extra.")
        self.model = self.mujoco.MjModel.from_xml_string(xml)
        self.data = self.mujoco.MjData(self.model)
        self._longest_step = self.model.opt.timestep

    def advance(self, seconds: float) -> None:
        if seconds > 1e-9:
            steps = math.ceil(seconds / self._longest_step - 1e-9)
            self.model.opt.timestep = seconds / steps
            self.mujoco.mj_step(self.model, self.data, steps)
