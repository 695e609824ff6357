"""The two ways in which gains reach a node: the design node's topic, and a parameter file."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor

from gcsync_agent.ros.host import Member
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results import unproven
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.gains_file import PARAMETERS, certificate_from_parameters

Certify = Callable[[Gains], Certificate]
"""Checks gains again. The bare programs have none, as this package cannot import gcsync_design."""


def rechecked(node: Member, certificate: Certificate, certify: Certify | None) -> Certificate:
    """Check an unproven certificate again, or warn if the node cannot."""
    if certificate.gains and certificate.unproven:
        if certify:
            return certify(certificate.gains)
        node.warn(unproven.WARNING)
    return certificate


def from_message(message: Any, scenario: Scenario) -> Certificate | str:
    """The certificate in a Gains message, or what is wrong with it."""
    if message.scenario != scenario.fingerprint:
        return "the design node has another scenario"
    try:
        certificate = unproven.from_marked_dict(json.loads(message.json))
    except (KeyError, TypeError, ValueError):
        return "the design node sent malformed gains"
    n, m, p = scenario.states, scenario.inputs, scenario.outputs
    if gains := certificate.gains:
        for K, shape in ((gains.K_u, (m, n)), (gains.K_phi, (n, p))):
            if K.shape != shape or not np.isfinite(K).all():
                return "the design node sent malformed gains"
    return certificate


def _overrides(node: Member, names: Sequence[str]) -> dict[str, Any]:
    """The values that the user passed for these parameters, which are left undeclared.

    rclpy shows a given value only while it is declared, and gains become read-only later.
    """
    declared = node.declare_parameters(
        "", [(name, None, ParameterDescriptor(dynamic_typing=True)) for name in names]
    )
    for name in names:
        node.undeclare_parameter(name)
    return {each.name: each.value for each in declared if each.value is not None}


def from_parameters(
    node: Member, scenario: Scenario, certify: Certify | None
) -> Certificate | None:
    """The certificate of a gains.yaml that was passed with --params-file, if one was."""
    if not _overrides(node, ["K_u", "K_phi"]):
        return None
    saved = certificate_from_parameters(_overrides(node, PARAMETERS), scenario)
    return certify(saved.gains) if certify and saved.gains and not saved.certified else saved
