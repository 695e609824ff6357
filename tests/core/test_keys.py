"""The declarations of the scenario keys, and what follows from them."""

import json
import re
import runpy
from dataclasses import fields
from typing import get_type_hints

import pytest

from gcsync_bringup.key_comments import commented
from gcsync_core.errors import InputError
from gcsync_core.model import keys
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.key_types import Derived, Number, Share, Whole
from gcsync_core.model.robots.settings import Robot
from gcsync_core.model.scenario import DesignGoal
from gcsync_core.reading.document import parse_document
from gcsync_core.reading.key_listing import listings
from gcsync_core.reading.robots.kinds import KINDS
from gcsync_core.reading.scenario import load_scenario, scenario_from_dict
from gcsync_core.reading.section import Section
from support.scenarios import DATA, ROOT, document, holonomic_document

RELEASED = json.loads((DATA / "released_fingerprints.json").read_text())
DECLARED = [(listing.section, key) for listing in listings() for key in listing.keys]


def names(items):
    return {item.name for item in items}


def test_scenarios_keep_the_fingerprints_that_the_release_gave_them():
    assert {file: load_scenario(ROOT / file).fingerprint for file in RELEASED} == RELEASED


def test_the_reference_page_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "key_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "Run make key-reference."


def test_no_key_is_declared_twice():
    assert len({(section, key.name) for section, key in DECLARED}) == len(DECLARED)


def test_each_section_has_a_field_for_each_key():
    assert names(fields(DesignGoal)) == names(keys.DESIGN)
    assert names(fields(Conditions)) == names(keys.CONDITIONS)
    assert names(fields(Robot)) == names(keys.ROBOT) | {"settings"}
    for kind in KINDS.values():
        assert names(fields(get_type_hints(kind.read)["return"])) == names(kind.keys)


def test_a_new_file_explains_every_key_that_users_write():
    text = commented("run:\n  duration: 5\n")
    assert re.search(r"  # The length of the run.*\(in s\)\n  duration: 5\n", text)
    listed = re.findall(r"^#   (\w+): ", text, re.MULTILINE)
    expected = [key.name for _, key in DECLARED if key.name != "expressions"]
    assert sorted([*listed, "run", "duration"]) == sorted(expected)


@pytest.mark.parametrize(
    "key",
    [key for _, key in DECLARED if isinstance(key, Number | Whole | Share)],
    ids=lambda key: key.name,
)
def test_a_number_is_read_up_to_its_declared_limits_and_no_further(key):
    def read(value):
        node = parse_document(f"\n{key.name}: {value!r}", "team.yaml")
        return Section(node, "team.yaml", "part", [key]).read(key.name)

    least, most = (0, 0.999) if isinstance(key, Share) else (key.least, key.most)
    assert (read(least), read(most)) == (least, most)
    for value in (least / 2 if least > 0 else least - 1, most * 2):
        with pytest.raises(InputError, match=rf"^team\.yaml:2: part\.{key.name}: .*\d"):
            read(value)


def test_the_resolved_scenario_shows_the_declared_defaults():
    values = holonomic_document(2) | {"conditions": {"risk": 0.01}}
    resolved = scenario_from_dict(values).to_dict()
    defaults = {
        (section, key.name): key.default
        for section, key in DECLARED
        if section in ("run", "design", "robot", "conditions")
        and key.name in resolved[section].keys() - values.get(section, {}).keys()
        and not isinstance(key.default, Derived)
    }
    assert len(defaults) > 12
    for (section, name), default in defaults.items():
        value = resolved[section][name]
        assert set(value if isinstance(value, list) else [value]) == {default}, name


def test_bare_key_names_are_sorted_into_their_sections():
    values = document("leaderless")
    cost, run = values["cost"], values["run"]
    flat = {name: value for name, value in values.items() if name not in ("cost", "run")}
    assert keys.in_sections(flat | cost | run) == values
