"""Finds the settings that would take a run's traffic off this machine in spite of LOCALHOST.

That range only adds 127.0.0.1 to the peers of a Fast DDS profile, and Zenoh does not read it.
"""

import ipaddress
import os
from pathlib import Path
from xml.etree import ElementTree

from gcsync_core.runtime import middleware
from gcsync_core.runtime.console import say

_PEER_LISTS = {"initialPeersList", "discoveryServersList"}
_RISK = "so this run may reach other machines, and robots on them"


def _is_local(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _may_name_other_hosts(profile: str) -> bool:
    if not Path(profile).is_file():
        return False
    try:
        root = ElementTree.parse(profile).getroot()
    except (ElementTree.ParseError, OSError, ValueError, LookupError):
        return True  # Fast DDS's parser is more lenient, and may find peers in it.
    return any(
        not _is_local((element.text or "").strip())
        for peers in root.iter()
        if _tag(peers) in _PEER_LISTS
        for element in peers.iter()
        if _tag(element) in ("address", "wan_address")
    )


def confine() -> dict[str, str]:
    """Return the variables that keep a run here. Say what they override, and what they cannot."""
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    rmw = os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"
    if "cyclonedds" in rmw:
        if os.environ.get("CYCLONEDDS_URI"):
            say(f"CYCLONEDDS_URI can name peers, {_RISK}. Unset it to keep the run here.")
    elif not rmw.startswith("rmw_fast"):
        say(f"gcsync cannot confine {rmw[:80]}, {_RISK}. Use rmw_fastrtps_cpp to keep it here.")
    else:
        environment |= _without_peers()
        if os.environ.get("FASTDDS_ENVIRONMENT_FILE"):
            say(f"FASTDDS_ENVIRONMENT_FILE can name servers, {_RISK}. Unset it to keep it here.")
    return environment


def _without_peers() -> dict[str, str]:
    version, environment = middleware.fast_dds(), {}
    reaching = list(filter(_may_name_other_hosts, middleware.users_profiles()))
    if reaching:
        environment = dict.fromkeys(version.variables, str(version.profile))
    skipped = os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    if not skipped and _may_name_other_hosts(version.local_profile):
        reaching.append(version.local_profile)
        environment["SKIP_DEFAULT_XML_FILE"] = "1"
    for profile in reaching:
        say(f"This run stays on this machine, so it ignores {profile}, which may name other hosts.")
    return environment
