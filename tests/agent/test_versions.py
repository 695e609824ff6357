import re

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.ros.versions import VERSION, VersionCheck
from gcsync_core.results.failure import Cause
from support.agent_rig import AgentRig
from support.scenarios import ROOT, example


def test_the_announced_version_is_the_packages():
    version = re.search(r'^version = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
    assert VERSION.split()[0] == version[1]


def test_a_late_announcement_or_a_stall_is_no_mismatch():
    announced = {}
    versions = VersionCheck(announced)
    for now in (0.0, 0.3, 60.0):
        assert not versions.on_node("agent 2", 7, now)
    assert versions.mismatch() is None
    assert "agent 2" in versions.waiting_for()
    announced[7] = VERSION
    assert versions.on_node("agent 2", 7, 70.0)
    assert (versions.mismatch(), versions.waiting_for()) == (None, None)


def test_a_node_that_never_announces_runs_an_older_version():
    versions = VersionCheck({})
    for beat in range(15):
        versions.on_node("the station", 7, 0.3 * beat)
    assert str(versions.mismatch()).startswith("the station runs another version of gcsync: an old")


def test_a_mixed_team_is_stopped_before_any_sample():
    rig = AgentRig(example("clean"))
    rig.seats[2].versions = VersionCheck({7: "9.0"})
    rig.seats[2].versions.on_node("agent 2", 7, 0.0)
    rig.until_ended()
    assert set(rig.phases) == {Phase.STOPPED}
    assert [failure.cause for failure in rig.seats[2].reported] == [Cause.OTHER_VERSION]
    assert all("gcsync: 9.0" in seat.said[-1] and not seat.sent_at for seat in rig.seats)
