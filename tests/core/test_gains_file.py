from dataclasses import replace

import numpy as np
import pytest
import yaml

import gcsync
from gcsync_core.results import unproven
from gcsync_core.results.gains_file import certificate_from_parameters, load_gains, save_gains
from support.scenarios import DATA, example

SCENARIO = example("clean", gains={"K_u": [[-1 / 3, -1.8]], "K_phi": [-5, -4]})


@pytest.fixture
def path(tmp_path):
    save_gains(tmp_path / "gains.yaml", SCENARIO, gcsync.check(SCENARIO))
    return tmp_path / "gains.yaml"


def test_gains_come_back_to_the_last_bit(path):
    gains = load_gains(path, SCENARIO)
    np.testing.assert_array_equal(gains.K_u, SCENARIO.gains.K_u)
    np.testing.assert_array_equal(gains.K_phi, SCENARIO.gains.K_phi)


def test_claims_hold_only_for_the_same_scenario_and_unedited_values(path):
    values = parameters(path)
    assert certificate_from_parameters(values, SCENARIO).certified
    slower = example("clean", run={"sample_period": 0.5})
    assert not certificate_from_parameters(values, slower).certified
    for edit in ({"K_u": [-1.0, -9.0]}, {"largest_spread": 1e9}):
        assert not certificate_from_parameters(values | edit, SCENARIO).certified


def parameters(path):
    return yaml.safe_load(path.read_text())["/**"]["ros__parameters"]


def test_only_certified_gains_are_marked(path):
    assert not certificate_from_parameters(parameters(path), SCENARIO).warnings
    poor = example("clean", cost={"budget": 1})
    save_gains(path, poor, gcsync.check(poor))
    assert "proven" not in parameters(path)


def test_a_mark_fits_no_other_file_and_saving_again_earns_none(path):
    scenario, old = example("clean"), parameters(DATA / "format_1" / "gains.yaml")
    for mark in (None, True, old["fingerprint"], parameters(path)["proven"]):
        certificate = certificate_from_parameters(old | {"proven": mark}, scenario)
        assert certificate.certified
        assert certificate.warnings == (unproven.WARNING,)
    save_gains(path, scenario, unproven.from_marked_dict(unproven.marked_dict(certificate)))
    assert parameters(path)["fingerprint"] == old["fingerprint"]
    assert "proven" not in parameters(path)


def test_gains_of_another_shape_or_a_later_format_are_refused(path):
    with pytest.raises(gcsync.InputError, match="for 2 states"):
        load_gains(path, example("leaderless"))
    path.write_text(path.read_text().replace("format_version: 1", "format_version: 2\n    new: 1"))
    with pytest.raises(gcsync.InputError, match="newer gcsync"):
        load_gains(path, SCENARIO)


def test_an_unproven_certificate_stays_so_whatever_its_warnings_say():
    unmarked = unproven.from_marked_dict(gcsync.check(SCENARIO).to_dict())
    assert unproven.from_marked_dict(unproven.marked_dict(unmarked)).warnings == unmarked.warnings
    assert unproven.marked_dict(replace(unmarked, warnings=()))["proven"] is False
