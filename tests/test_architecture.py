import ast

import pytest

from scenarios import ROOT

ROS = {"rclpy", "gcsync_msgs", "rcl_interfaces", "std_msgs", "launch", "launch_ros"}
FORBIDDEN = {
    "gcsync_core": {*ROS, "cvxpy", "gcsync_design", "gcsync_agent", "gcsync_bringup", "gcsync"},
    "gcsync_design": {*ROS, "cvxpy", "gcsync_agent", "gcsync_bringup", "gcsync"},
    "gcsync_agent": {"cvxpy", "matplotlib", "gcsync_design", "gcsync_bringup", "gcsync"},
}


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_flow_one_way(package):
    paths = list((ROOT / "src" / package / package).rglob("*.py"))
    assert paths
    for path in paths:
        allowed = {"cvxpy"} if path.parent.name == "paper" else set()
        if (package, path.name) == ("gcsync_design", "node.py"):
            allowed = ROS
        assert not imports(path) & (FORBIDDEN[package] - allowed), path
