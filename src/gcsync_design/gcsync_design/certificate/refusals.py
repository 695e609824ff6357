"""Messages that explain why gains that look stable get no certificate."""

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.wording import round_down, round_up
from gcsync_design.certificate.dynamics.weak_modes import weak_mode
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.prove import Proof, provable_by_modes

SLOW = 1e-10
"""A decay per period below this is near the limit of doubles."""
WIDE_SPECTRUM = 1e10
"""Past this ratio, the least eigenvalue is lost in the rounding of the largest."""


def why_over_budget(scenario: Scenario, proof: Proof) -> str:
    """Name the budget that the gains need, and the spread that the present budget covers."""
    bound = proof.cost(scenario.spread)
    need = f"The budget of {scenario.budget:g} is too small: these gains need {round_up(bound)}."
    if proof.per_spread * scenario.spread < bound / 2:
        return (
            f"{need} Most of that allows for rounding, since the agents start at states of up to "
            f"{np.abs(scenario.initial_states).max():.3g}, where doubles barely resolve their "
            "differences. Move the origin near the team."
        )
    return (
        f"{need} Raise the budget to that, or start the agents within a spread of "
        f"{round_down(proof.largest_spread(scenario.budget))} instead of {scenario.spread:.4g}."
    )


def why_unproven(
    scenario: Scenario, gains: Gains, spectrum: Spectrum, proof: Proof | None, radius: float
) -> str:
    """Name the likely cause. `proof` is None, or a proof that the agents' rounding would break."""
    what = "The network looks stable, but no bound on its cost can be proven."
    if proof:
        what = (
            "The exact network is stable, but the agents compute in doubles, and their rounding "
            "could break its bound."
        )
    return f"{what} {_cause(scenario, gains, spectrum, radius, proof is None)}"


def _cause(
    scenario: Scenario, gains: Gains, spectrum: Spectrum, radius: float, whole_failed: bool
) -> str:
    if (
        whole_failed
        and not scenario.graph.undirected
        and provable_by_modes(scenario, gains, spectrum)
    ):
        return (
            "Each mode is proven stable, but disagreement is amplified too far as it passes along "
            "directed links. Use undirected links or shorter chains."
        )
    if weak := weak_mode(scenario):
        return weak
    sizes = np.abs(spectrum.eigenvalues)
    if not sizes.max() < WIDE_SPECTRUM * sizes.min():
        return (
            f"The graph is barely connected: its Laplacian's eigenvalues run from "
            f"{sizes.min():.2g} to {sizes.max():.2g}. Strengthen its weakest links."
        )
    if 1 - radius < SLOW:
        return f"Its slowest mode decays by only {abs(1 - radius):.1e} in a period."
    largest = max(np.abs(gains.K_u).max(), np.abs(gains.K_phi).max())
    return f"The gains reach {largest:.3g}, and their effects nearly cancel."
