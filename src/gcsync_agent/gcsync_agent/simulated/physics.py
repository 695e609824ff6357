"""A wrapper around MuJoCo that detects divergence. MuJoCo is imported only when it is needed."""

import math

from gcsync_core.errors import RunError, require

_BLOW_UPS = {
    "mjWARN_BADQPOS": "a position",
    "mjWARN_BADQVEL": "a velocity",
    "mjWARN_BADQACC": "an acceleration",
    "mjWARN_BADCTRL": "a command",
}
"""After these, MuJoCo resets the simulation or drops the command, and goes on."""


class Diverged(RunError):
    """The simulation no longer shows what the robot would do."""


class Physics:
    """A MuJoCo model that can advance by any length of time."""

    def __init__(self, xml: str) -> None:
        self.mujoco = require("mujoco", "A simulated robot", "Install gcsync's [robots] extra.")
        # Without a handler, MuJoCo prints its warnings and writes them to MUJOCO_LOG.TXT.
        self.mujoco.set_mju_user_warning(lambda _: None)
        self.model = self.mujoco.MjModel.from_xml_string(xml)
        self.data = self.mujoco.MjData(self.model)
        self._longest_step = self.model.opt.timestep
        self._warnings = self.data.warning.number
        self._fault = ""

    def advance(self, seconds: float) -> None:
        """Raises Diverged, then and ever after, if MuJoCo has had to depart from the model."""
        if seconds > 1e-9 and not self._fault:
            steps = math.ceil(seconds / self._longest_step - 1e-9)
            self.model.opt.timestep = seconds / steps
            self.mujoco.mj_step(self.model, self.data, steps)
            if self._warnings.any():
                self._fault = self._describe(self.mujoco.mjtWarning(self._warnings.argmax()).name)
        if self._fault:
            raise Diverged(self._fault)

    def _describe(self, warning: str) -> str:
        if warning in _BLOW_UPS:
            return f"{_BLOW_UPS[warning]} passed MuJoCo's limit of {self.mujoco.mjMAXVAL:.0e}"
        return f"MuJoCo gave the warning {warning}"
