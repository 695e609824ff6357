"""A simulated plant with the latency, errors and noise that were drawn for one agent."""

from gcsync_core.arrays import Array
from gcsync_core.model.plant import Plant
from gcsync_core.model.realisation import Realisation, TruePlants


class RealisationPlant(Plant):
    """One agent's true plant in a realisation of the conditions.

    The controller does not know how this plant differs from the model, as with a real robot.
    """

    def __init__(self, realisation: Realisation, index: int) -> None:
        self._true = TruePlants(realisation, range(index, index + 1))
        self._nominal_output = realisation.model.C @ realisation.initial_states[index]
        if realisation.conditions.noise.any():
            self.noise_squares = [0.0] * realisation.model.outputs

    def output(self) -> Array:
        return self._true.y[0]

    def state(self) -> Array:
        return self._true.x[0]

    def initial_output(self) -> Array:
        """The output without noise, which could make the team refuse its own initial states."""
        return self._nominal_output

    def apply(self, u: Array) -> Array:
        if self.noise_squares:
            self.noise_squares = (self.noise_squares + self._true.noise[0] ** 2).tolist()
        self._true.apply(u[None])
        return u
