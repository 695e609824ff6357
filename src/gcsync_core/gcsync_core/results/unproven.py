"""Bounds that were saved or sent without the mark that says they were proven.

Such a bound was computed with no allowance for rounding, and may be too low. From the moment that
it is read, it carries a warning, and a flag that keeps it from being marked when it is saved again.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gcsync_core.results.certificate import Certificate

MARK = "proven"
WARNING = (
    "The certificate of these gains is not marked as proven, so its bound may be too low. "
    "Renew it with gcsync check SCENARIO --gains FILE --out DIR."
)


def with_warning(certificate: Certificate) -> Certificate:
    if certificate.bound is None:
        return certificate
    warnings = tuple(dict.fromkeys([*certificate.warnings, WARNING]))  # A saved one may have it.
    return replace(certificate, warnings=warnings, unproven=True)


def marked_dict(certificate: Certificate) -> dict[str, Any]:
    """A certificate as JSON that another program will read back."""
    proven = certificate.bound is not None and not certificate.unproven
    return certificate.to_dict() | {MARK: proven}


def from_marked_dict(values: Mapping[str, Any]) -> Certificate:
    certificate = Certificate.from_dict(dict(values))
    return certificate if values.get(MARK) is True else with_warning(certificate)
