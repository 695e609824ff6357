"""gains.yaml: a ROS parameter file that holds gains, and says what they were certified for."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gcsync_core.arrays import digest
from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.document import read_document
from gcsync_core.reading.scenario import load_scenario, read_gains
from gcsync_core.reading.section import Section
from gcsync_core.results import unproven
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.files import FORMAT_VERSION, write_text

_GUARANTEE = ("bound", "J_u", "J_xphi", "decay_rate", "largest_spread")
_UNDER_CONDITIONS = ("corner_bound", "corner_decay_rate", "risk", "trials", "failed_trials")
_COUNTS = ("trials", "failed_trials")
_CLAIMS = (*_GUARANTEE, *_UNDER_CONDITIONS, "switching_bound")
_MATRICES = "lyapunov_matrices"
_SHAPE = ("states", "inputs", "outputs")
PARAMETERS = (
    *("format_version", "fingerprint", unproven.MARK, "certified", "method", "K_u", "K_phi"),
    *_SHAPE,
    *_CLAIMS,
    _MATRICES,
)


def _claims_of(scenario: Scenario) -> tuple[str, ...]:
    """The names of the claims that a certificate makes for this scenario."""
    return (
        *_GUARANTEE,
        *(_UNDER_CONDITIONS if scenario.conditions else ()),
        *(("switching_bound",) if scenario.team_changes else ()),
    )


def _fingerprint(scenario: Scenario, gains: Gains, values: Mapping[str, Any]) -> str:
    """A hash of the scenario, the gains and the claims. Editing any of them voids the claims."""
    names = list((scenario.fingerprint + gains.fingerprint).encode())
    keys = ("certified", *_claims_of(scenario))
    return digest(names, [float(values.get(key, -1)) for key in keys])


def _mark(fingerprint: str) -> str:
    """The hash that marks the claims as proven. It fits no other scenario, gains or claims."""
    return digest(list(f"{unproven.MARK} {fingerprint}".encode()))


def save_gains(path: Path, scenario: Scenario, certificate: Certificate) -> None:
    gains = certificate.gains
    if gains is None:
        raise InputError(f"{path}: there are no gains to save. {certificate.reason}")
    claims = {"certified": certificate.certified} | {
        key: value if key in _COUNTS else float(value)
        for key in _CLAIMS
        if (value := getattr(certificate, key)) is not None
    }
    fingerprint = _fingerprint(scenario, gains, claims)
    proven = certificate.certified and not certificate.unproven
    parameters = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        **({unproven.MARK: _mark(fingerprint)} if proven else {}),
        "method": certificate.method,
        **{key: getattr(scenario, key) for key in _SHAPE},
        "K_u": gains.K_u.ravel().tolist(),
        "K_phi": gains.K_phi.ravel().tolist(),
        **claims,
    }
    if scenario.team_changes and gains.lyapunov_matrices is not None:
        parameters[_MATRICES] = gains.lyapunov_matrices.tolist()
    # PyYAML writes each float with a point (5.0e-06), as ROS needs to read it as a double.
    document = {"/**": {"ros__parameters": parameters}}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None)
    write_text(path, "# Gains from gcsync. K_u and K_phi are row-major.\n" + text)


def load_gains(path: Path, scenario: Scenario) -> Gains:
    """Read the gains alone. Whatever the file claims about them has to be checked again."""
    node = read_document(path)
    while isinstance(node.value, dict) and len(node.value) == 1:
        ((key, inner),) = node.value.items()
        if not (key.startswith("/") or key in ("ros__parameters", "gains")):
            break
        node = inner
    version = Section(node, str(path), "", None).whole("format_version", 1, default=1)
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version} needs a newer gcsync.")
    section = Section(node, str(path), "", PARAMETERS)
    for key in _SHAPE:
        needed = getattr(scenario, key)
        if (saved := section.whole(key, 1, default=needed)) != needed:
            section.fail(key, f"these gains are for {saved} {key}, and the scenario has {needed}.")
    shape = scenario.states, scenario.inputs, scenario.outputs
    flat = all(section.array(key)[1] for key in ("K_u", "K_phi"))
    gains = read_gains(section, *shape, row_major=flat or "format_version" in section)
    if _MATRICES not in section:
        return gains
    return replace(gains, lyapunov_matrices=section.array(_MATRICES, most=np.inf)[0].ravel())


def load_with_gains(scenario_file: str | Path, gains_file: str | Path | None) -> Scenario:
    """A scenario, with saved gains in place of its own if a file of them is named."""
    scenario = load_scenario(scenario_file)
    if gains_file is None:
        return scenario
    return replace(scenario, gains=load_gains(Path(gains_file), scenario))


def certificate_from_parameters(values: Mapping[str, Any], scenario: Scenario) -> Certificate:
    """Read gains.yaml as ROS passes it to a node. Its claims count only if its fingerprint fits.

    Claims without a valid `proven` mark get a warning, and are checked again where possible.
    """
    n, m, p = scenario.states, scenario.inputs, scenario.outputs
    try:
        K_u, K_phi = (np.array(values[key], dtype=float) for key in ("K_u", "K_phi"))
        matrices = np.array(values[_MATRICES], dtype=float) if _MATRICES in values else None
        gains = Gains(K_u.reshape(m, n), K_phi.reshape(n, p), matrices)
        intact = values.get("fingerprint") == _fingerprint(scenario, gains, values)
        usable = np.isfinite(K_u).all() and np.isfinite(K_phi).all()
    except (KeyError, TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            f"The parameters K_u and K_phi must hold {m * n} and {n * p} finite numbers."
        )
    certified = intact and values.get("certified") is True
    claims = {key: values.get(key) for key in _claims_of(scenario)} if certified else {}
    reason = (
        "The parameter file holds no certificate for these gains and this scenario. "
        "Make one with gcsync check SCENARIO --gains FILE --out DIR."
    )
    certificate = Certificate(
        certified=certified,
        reason=None if certified else reason,
        method="given",
        gains=gains,
        budget=scenario.budget,
        spread=scenario.spread,
        stable=certified,
        **claims,  # type: ignore[arg-type]
    )
    proven = certified and values.get(unproven.MARK) == _mark(values["fingerprint"])
    return certificate if proven else unproven.with_warning(certificate)
