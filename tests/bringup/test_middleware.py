"""Profiles, confinement and the choice of RMW. No traffic is sent to the addresses named here."""

import os
import subprocess
import sys

import pytest

from gcsync_bringup.processes.confinement import confine
from gcsync_core.errors import RunError
from gcsync_core.runtime import middleware
from support.commands import gcsync

OLD, NEW = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<participant profile_name="mine" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>{}</address></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles>"""


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    for name in OLD, NEW, "RMW_IMPLEMENTATION", "CYCLONEDDS_URI", "SKIP_DEFAULT_XML_FILE":
        monkeypatch.setenv(name, "")  # So that what the test sets is undone.
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


def install(library, folder, monkeypatch):
    (folder / f"lib{library}.so").touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(folder))


@pytest.mark.parametrize(
    ("library", "variable", "element"),
    [("fastrtps", OLD, "<heartbeatPeriod>"), ("fastdds", NEW, "<heartbeat_period>")],
)
def test_each_version_gets_its_own_names(library, variable, element, tmp_path, monkeypatch):
    install(library, tmp_path, monkeypatch)
    middleware.prepare_middleware()
    assert {OLD, NEW} & set(os.environ) == {variable}
    assert element in (tmp_path / os.environ[variable]).read_text()


def test_the_two_profiles_have_the_same_settings():
    old, new = (version.profile.read_text().splitlines()[2:] for version in middleware.VERSIONS)
    assert [line.replace("heartbeatPeriod", "heartbeat_period") for line in old] == new


@pytest.mark.parametrize(
    ("library", "variable"), [("fastrtps", OLD), ("fastdds", NEW), ("fastdds", OLD)]
)
def test_a_profile_that_is_read_replaces_ours(library, variable, tmp_path, monkeypatch):
    install(library, tmp_path, monkeypatch)
    monkeypatch.setenv(variable, "mine.xml")
    middleware.prepare_middleware()
    assert [os.environ[name] for name in (OLD, NEW) if name in os.environ] == ["mine.xml"]
    assert middleware.ignored_profile() is None


def test_a_variable_that_is_not_read_leaves_ours_and_is_named(tmp_path, monkeypatch):
    install("fastrtps", tmp_path, monkeypatch)
    monkeypatch.setenv(NEW, "mine.xml")
    middleware.prepare_middleware()
    assert os.environ[OLD].endswith("fastdds.xml")
    assert f"does not read {NEW}" in middleware.ignored_profile()


def test_the_installed_fast_dds_reads_the_variable_and_accepts_the_profile(tmp_path):
    def log():
        start = (
            "import rclpy; rclpy.init(); rclpy.create_node('n').destroy_node(); rclpy.shutdown()"
        )
        run = subprocess.run([sys.executable, "-c", start], capture_output=True, check=True)
        return run.stdout + run.stderr

    middleware.prepare_middleware()
    assert b"XMLPARSER" not in log()
    version = middleware.fast_dds()
    (other,) = set(middleware.VERSIONS) - {version}
    os.environ[version.variables[0]] = str(other.profile)
    assert b"XMLPARSER" in log()


@pytest.mark.parametrize("address", ["192.0.2.7", "robot.invalid", "239.255.0.1", "<"])
def test_a_run_ignores_profiles_with_peers_elsewhere(address, tmp_path, monkeypatch, capfd):
    version = middleware.fast_dds()
    for name in "mine.xml", version.local_profile:
        (tmp_path / name).write_text(PROFILE.format(address))
    monkeypatch.setenv(OLD, "mine.xml")
    confined, said = confine(), capfd.readouterr().err
    assert confined[OLD] == str(version.profile)
    assert confined["SKIP_DEFAULT_XML_FILE"] == "1"
    assert "mine.xml" in said
    assert version.local_profile in said


def test_a_run_keeps_a_profile_that_stays_here(tmp_path, monkeypatch, capfd):
    (tmp_path / "mine.xml").write_text(PROFILE.format("127.0.0.1"))
    monkeypatch.setenv(OLD, "mine.xml")
    assert OLD not in confine()
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("rmw", "named"), [("rmw_zenoh_cpp", "rmw_zenoh_cpp"), ("rmw_cyclonedds_cpp", "CYCLONEDDS_URI")]
)
def test_what_cannot_be_confined_is_said(rmw, named, monkeypatch, capfd):
    monkeypatch.setenv("RMW_IMPLEMENTATION", rmw)
    monkeypatch.setenv("CYCLONEDDS_URI", "mine.xml")
    confine()
    said = capfd.readouterr().err
    assert named in said
    assert "may reach other machines" in said


@pytest.mark.parametrize("bare", [False, True])
def test_a_missing_rmw_is_named(bare, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_absent_cpp")
    words = ["-m", "gcsync_agent.agent_process"] if bare else ["-m", "gcsync_bringup", "agent"]
    said = gcsync(*words, "robots_hexagon", "--id=1", program=sys.executable, status=3).stderr
    assert "RMW_IMPLEMENTATION is 'rmw_absent_cpp'" in said
    assert "rmw_fastrtps_cpp" in said


def ask_for_security(monkeypatch, **more):
    for name in "KEYSTORE", "STRATEGY":
        monkeypatch.delenv(f"ROS_SECURITY_{name}", raising=False)
    for name, value in ({"ENABLE": "true"} | more).items():
        monkeypatch.setenv(f"ROS_SECURITY_{name}", str(value))


@pytest.mark.parametrize("program", ["gcsync_agent.agent_process", "gcsync_bringup agent"])
def test_sros2_on_a_build_without_security_is_named(program, tmp_path, monkeypatch):
    (tmp_path / "enclaves").mkdir()
    ask_for_security(monkeypatch, KEYSTORE=tmp_path)
    start = [sys.executable, "-c", "import rclpy; rclpy.init(); rclpy.create_node('n')"]
    if b"security libraries" not in subprocess.run(start, capture_output=True, check=False).stderr:
        pytest.skip("This Fast DDS has security.")
    words = "-m", *program.split(), "robots_hexagon", "--id=1"
    said = gcsync(*words, program=sys.executable, status=3).stderr
    assert "this build of Fast DDS has no security" in said
    assert "internal error" not in said


def test_sros2_is_refused_only_where_it_would_fail(tmp_path, monkeypatch, capfd):
    install("rmw_fastrtps_shared_cpp", tmp_path, monkeypatch)
    ask_for_security(monkeypatch, STRATEGY="Enforce")
    middleware.require_rmw()
    assert not capfd.readouterr().err
    words = "This Fast DDS version doesn't have the security libraries"
    (tmp_path / "librmw_fastrtps_shared_cpp.so").write_text(words)
    with pytest.raises(RunError, match="no security"):
        middleware.require_rmw()
    ask_for_security(monkeypatch)
    middleware.require_rmw()
    assert "all traffic is open" in capfd.readouterr().err
