"""rosdep installs only what a package.xml names."""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

MANIFESTS = sorted((Path(__file__).parents[1] / "src").glob("*/package.xml"))
MODULES = {"python3-lark-parser": "lark"}
"""Keys that are not named after their module."""
OPTIONAL = {"cvxpy", "mujoco", "rosbags"}
"""They have no rosdep key, and are imported only when used."""


def imported(folder):
    for file in folder.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda path: path.parent.name)
def test_every_import_is_declared(manifest):
    declared = {
        MODULES.get(e.text, e.text.removeprefix("python3-"))
        for e in ElementTree.parse(manifest).iter("exec_depend")
    }
    own = {folder.name for folder in manifest.parent.iterdir()}
    assert set(imported(manifest.parent)) - sys.stdlib_module_names - own - OPTIONAL <= declared
