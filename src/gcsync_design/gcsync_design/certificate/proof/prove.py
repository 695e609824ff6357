"""The proven cost of given gains: in doubles where they suffice, and with more digits otherwise."""

import decimal
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import UP
from gcsync_design.certificate.arithmetic.inequality import enclose
from gcsync_design.certificate.dynamics.stability import in_chunks, peak_over, spectral_radius
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.agents_rounding import Allowance, allowance
from gcsync_design.certificate.proof.conditioning import DIGITS, conditioned
from gcsync_design.certificate.proof.prediction import costs_by_modes, costs_of_whole
from gcsync_design.certificate.proof.proven_loop import Pieces, ProvenLoop, terms_of
from gcsync_design.certificate.proof.worst_case import FAILURES, Bound, WorstCase

TIGHT = 2e-7
"""A proof in doubles that gives away more than this share is tried again with more digits."""
MOST_AGENTS_ROUNDING = 0.01
"""Past this share, a first-order allowance for the agents' rounding cannot be trusted."""
UNDERFLOW = 1e-300
"""More than a sum of squares can lose at the small end of the doubles."""

TermsSource = Callable[[bool], ProvenLoop]
"""Gives a team's terms in doubles, or in decimals if it is passed True."""


@dataclass(frozen=True)
class Proof:
    terms: ProvenLoop
    worst_case: WorstCase
    spectrum: Spectrum
    bound: Bound
    rounding: Allowance

    @property
    def sound(self) -> bool:
        """Whether agents that compute in doubles can be held to the bound."""
        return self.rounding.share <= MOST_AGENTS_ROUNDING

    @property
    def per_spread(self) -> float:
        return float(self.bound.upper * (1 + self.rounding.share) ** 2 * UP)

    def cost(self, spread: float) -> float:
        if self.rounding.alike:
            return 0.0
        root = math.sqrt(self.per_spread) * math.sqrt(spread + UNDERFLOW) + self.rounding.common
        return float(root * root * UP + UNDERFLOW)

    def largest_spread(self, budget: float) -> float:
        return max(math.sqrt(budget) - self.rounding.common, 0.0) ** 2 / self.per_spread

    def predicted(self, initial: Array) -> tuple[float, float]:
        """J_u and J_xphi from this initial disagreement."""
        if self.worst_case.in_one_piece(self.terms):
            return costs_of_whole(self.terms, self.worst_case.whole, initial)
        return costs_by_modes(self.terms, self.spectrum, initial)


def radius_of(terms: ProvenLoop, spectrum: Spectrum) -> float:
    """The spectral radius, computed in the terms' coordinates."""
    own, coupled = terms.changes.mid

    def radii(values: Array) -> Array:
        return spectral_radius(np.eye(terms.order) + own + values[:, None, None] * coupled)

    return peak_over(lambda values: in_chunks(radii, values, terms.order), spectrum)


def _with_more_digits(source: TermsSource, spectrum: Spectrum) -> ProvenLoop:
    few = spectrum.eigenvalues[spectrum.sample(3)]
    with decimal.localcontext(DIGITS):
        terms = source(True)
        return conditioned(terms, few if terms.order <= 24 else few[:1])


def provable_by_modes(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> bool:
    """Whether a few of the graph's eigenvalues, each alone, can be proven stable."""
    values = spectrum.eigenvalues[spectrum.sample(8)]
    with suppress(*FAILURES):
        terms = _with_more_digits(partial(terms_of, scenario, gains), spectrum)
        pieces = Pieces.representing(values)
        return bool(enclose(terms.change(pieces)[None], terms.stage(pieces)[None]).proven.all())
    return False


def prove(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> Proof | None:
    """The proof for the model, or None if the network cannot be shown to be stable."""
    source = partial(terms_of, scenario, gains)
    return prove_team(scenario, gains, spectrum, WorstCase(spectrum), source)


def prove_team(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    worst_case: WorstCase,
    source: TermsSource,
    enough: float = 0.0,
) -> Proof | None:
    """The tighter of the two proofs. A bound per spread below `enough` need not be tight."""
    found: list[tuple[ProvenLoop, Bound]] = []
    with suppress(*FAILURES):
        terms = source(False)
        found.append((terms, worst_case.bound(terms)))
    if not found or (found[0][1].doubt > TIGHT and found[0][1].upper > enough):
        with suppress(*FAILURES):
            terms = _with_more_digits(source, spectrum)
            found.append((terms, worst_case.bound(terms)))
    for terms, bound in sorted(found, key=lambda attempt: attempt[1].upper):
        with suppress(*FAILURES):
            rounding = allowance(scenario, gains, terms, spectrum.eigenvalues[spectrum.sample(8)])
            return Proof(terms, worst_case, spectrum, bound, rounding)
    return None
