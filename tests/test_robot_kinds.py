"""A robot kind is one module and one row in each layer. No other code asks which kind it has."""

import ast
from typing import get_type_hints

import pytest

from gcsync_agent.robots.kinds import ADAPTERS
from gcsync_agent.simulated.kinds import BODIES
from gcsync_core.reading.robots.kinds import KINDS
from support.scenarios import ROOT

LAYERS = ("robots", "simulated")


def parts_of(kind):
    read = KINDS[kind].read
    return [get_type_hints(read)["return"], read, ADAPTERS[kind], BODIES[kind]]


def mentions(source, kind):
    """The lines that hold a kind's name as a value, import its modules, or use its parts."""
    names = {part.__name__ for part in parts_of(kind)}
    modules = {part.__module__ for part in parts_of(kind)}
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(value) if value == kind:
                yield node.lineno
            case ast.Name(name) | ast.Attribute(attr=name) | ast.alias(name) if (
                name in names | modules
            ):
                yield node.lineno
            case ast.ImportFrom(module, aliases) if modules & {
                module,
                *(f"{module}.{alias.name}" for alias in aliases),
            }:
                yield node.lineno


def test_all_tables_have_the_same_rows():
    assert list(KINDS) == list(ADAPTERS) == list(BODIES)


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_known_only_to_its_own_modules_and_the_tables(kind):
    assert {part.__module__.rpartition(".")[2] for part in parts_of(kind)} == {kind}
    found = [
        f"{path}:{line}"
        for path in (ROOT / "src").rglob("*.py")
        if not (path.parent.name in LAYERS and path.stem in (kind, "kinds"))
        for line in mentions(path.read_text(), kind)
    ]
    assert not found


@pytest.mark.parametrize(
    "source",
    [
        "robot.kind != 'joint'",
        "isinstance(settings, Joints)",
        "from elsewhere import ArmBody as Body",
        "from gcsync_agent.simulated.joint import Arm",
        "from gcsync_agent.simulated import joint",
        "import gcsync_agent.robots.joint",
    ],
)
def test_each_way_of_asking_is_found(source):
    assert list(mentions(source, "joint"))
