"""The rules of docs/explanation/architecture.md, read from the source without importing it."""

import ast
from functools import cache

import pytest

from support.scenarios import ROOT

ROS = {"rclpy", "gcsync_msgs", "rcl_interfaces", "std_msgs", "launch", "launch_ros"}
FORBIDDEN = {
    "gcsync_core": {*ROS, "cvxpy", "gcsync_design", "gcsync_agent", "gcsync_bringup", "gcsync"},
    "gcsync_design": {*ROS, "cvxpy", "gcsync_agent", "gcsync_bringup", "gcsync"},
    "gcsync_agent": {"cvxpy", "matplotlib", "gcsync_design", "gcsync_bringup", "gcsync"},
}
SOLVERS = ("gcsync_design.sdp", "gcsync_design.paper", "gcsync_design.certificate.switching.solver")
# A part imports only itself and the levels before it. "*" is all files that are not named.
LEVELS = {
    "gcsync_core": ["*", "model", "reading", "accounting", "results", "simulation", "runtime"],
    "gcsync_design": ["deadline", "sdp", "certificate", "paper optimiser", "designer", "*"],
    "gcsync_design.certificate": ["arithmetic", "graph", "dynamics", "proof", "switching", "*"],
    "gcsync_agent": ["clock", "ros", "robots", "agent", "monitor simulated", "station", "*"],
    "gcsync_bringup": ["preflight rechecking processes", "report", "*"],
}
MODEL_MAY_IMPORT = {
    *("gcsync_core", "numpy", "scipy", "math", "cmath", "decimal", "struct"),
    *("abc", "collections", "dataclasses", "enum", "functools", "itertools", "types", "typing"),
}
FILE_ACCESS = {"open", "print", "input", "io", "load", "loadtxt", "genfromtxt", "fromfile"}
FILE_ACCESS |= {"save", "savez", "savetxt", "tofile", "memmap"}
TIME_MODULES = {"time", "datetime", "timeit"}
ROS_TIME = {"get_clock", "nanoseconds", "seconds_nanoseconds"}


@cache
def modules():
    """Each module's syntax tree, by its dotted name."""
    found = {}
    for folder in ROOT.glob("src/*/*/__init__.py"):
        for path in folder.parent.rglob("*.py"):
            name = ".".join(path.relative_to(folder.parents[1]).with_suffix("").parts)
            found[name] = ast.parse(path.read_text())
    return found


def within(name, parent):
    return f"{name}.".startswith(f"{parent}.")


def under(parent):
    found = {name: tree for name, tree in modules().items() if within(name, parent)}
    assert found, parent
    return found.items()


def imports(tree):
    """Full dotted names, also of imports inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Relative imports would slip past these rules."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def packages(tree):
    return {name.partition(".")[0] for name in imports(tree)}


def words(tree):
    """The attributes that are read, and the plain names that are called."""
    nodes = list(ast.walk(tree))
    called = {n.func.id for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)}
    return called | {node.attr for node in nodes if isinstance(node, ast.Attribute)}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_flow_one_way(package):
    for name, tree in under(package):
        allowed = {"cvxpy"} if any(within(name, solver) for solver in SOLVERS) else set()
        if name == "gcsync_design.node":
            allowed = ROS
        assert not packages(tree) & (FORBIDDEN[package] - allowed), name


@pytest.mark.parametrize("package", LEVELS)
def test_a_folder_imports_only_those_above_it(package):
    level = {part: rank for rank, parts in enumerate(LEVELS[package]) for part in parts.split()}
    inside = [name.removeprefix(f"{package}.").split(".") for name, _ in under(package)]
    assert {path[0] for path in inside if len(path) > 1} <= set(level), "A folder has no level."
    assert set(level) <= {"*", *(path[0] for path in inside)}, "A level has no folder."

    def part(name):
        first = name.removeprefix(f"{package}.").partition(".")[0]
        return first if first in level else "*"

    wrong = [
        f"{name} imports {other}"
        for name, tree in under(package)
        for other in imports(tree)
        if within(other, package)
        and part(other) != part(name)
        and level[part(other)] >= level[part(name)]
    ]
    assert wrong == []


def test_other_packages_enter_the_certificate_by_one_door():
    wrong = [
        f"{name} imports {other}"
        for name, tree in modules().items()
        for other in imports(tree)
        if within(other, "gcsync_design.certificate")
        and not within(other, "gcsync_design.certificate.certify")
        and not within(name, "gcsync_design")
    ]
    assert wrong == []


def test_the_model_touches_no_files_or_processes():
    for name, tree in under("gcsync_core.model"):
        assert packages(tree) <= MODEL_MAY_IMPORT, name
        assert not any(within(other, "scipy.io") for other in imports(tree)), name
        assert not words(tree) & FILE_ACCESS, name


def test_only_the_clock_reads_the_time_in_an_agent():
    readers = {
        name
        for name, tree in under("gcsync_agent")
        if words(tree) & ROS_TIME
        or any(within(other, module) for other in imports(tree) for module in TIME_MODULES)
    }
    assert readers == {"gcsync_agent.clock"}
    # The host needs one of rclpy's clocks to drive its timers.
    for name, tree in under("gcsync_agent"):
        if any(within(other, "rclpy.clock") for other in imports(tree)):
            assert name == "gcsync_agent.ros.host"
