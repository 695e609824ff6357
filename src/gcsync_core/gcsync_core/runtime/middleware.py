"""Selects gcsync's Fast DDS profile, and checks that the chosen RMW and security can be loaded."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from gcsync_core.errors import RunError
from gcsync_core.runtime.console import say


class FastDds(NamedTuple):
    """A major version of Fast DDS. Version 3 renamed the variable and some XML elements."""

    library: str
    variables: tuple[str, ...]
    """The environment variables that name a profile. ROS passes the old one to version 3 too."""
    profile: Path
    local_profile: str
    """The file that it also reads from the current folder."""


OLD_VARIABLE, NEW_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
_HERE = Path(__file__).parent
VERSIONS = (
    FastDds("fastrtps", (OLD_VARIABLE,), _HERE / "fastdds.xml", "DEFAULT_FASTRTPS_PROFILES.xml"),
    FastDds(
        "fastdds",
        (NEW_VARIABLE, OLD_VARIABLE),
        _HERE / "fastdds3.xml",
        "DEFAULT_FASTDDS_PROFILES.xml",
    ),
)


_WITHOUT_SECURITY = b"doesn't have the security libraries"
"""This string is in rmw_fastrtps's binary only if it was built without security. ROS has no
query for that, and the only other sign is a node that fails to start."""
_NO_SECURITY = "ROS_SECURITY_ENABLE asks for SROS2, but this build of Fast DDS has no security"


def _paths(name: str) -> list[Path]:
    """Where the loader looks for the library, in order."""
    folders = [*os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep), f"{sys.prefix}/lib"]
    return [Path(f"{folder}/lib{name}.so") for folder in folders]


def _libraries(name: str) -> list[int]:
    """Where the library lies in the loader's search order."""
    return [i for i, path in enumerate(_paths(name)) if os.path.exists(path)]


def fast_dds() -> FastDds:
    """The version that would be loaded, or else Jazzy's."""
    return min(VERSIONS, key=lambda version: min(_libraries(version.library), default=sys.maxsize))


def users_profiles() -> list[str]:
    """The profiles that the user names, and that this version of Fast DDS reads."""
    version = fast_dds()
    paths = (os.environ.get(variable) for variable in version.variables)
    return [path for path in paths if path and path != str(version.profile)]


def ignored_profile() -> str | None:
    """A warning for a user who names a profile in a variable that nothing reads."""
    version = fast_dds()
    if NEW_VARIABLE in version.variables or not os.environ.get(NEW_VARIABLE) or users_profiles():
        return None
    return (
        f"Fast DDS 2 does not read {NEW_VARIABLE}, so gcsync's own profile is used. To use "
        f"yours, set {OLD_VARIABLE}."
    )


def prepare_middleware() -> None:
    """Call before rclpy.init. Selects gcsync's Fast DDS profile, unless the user has their own."""
    if not users_profiles():
        version = fast_dds()
        os.environ[version.variables[0]] = str(version.profile)


def _security_is_missing() -> bool:
    """Whether the user asks for SROS2 of a Fast DDS that was built without it."""
    rmw = os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"
    if os.environ.get("ROS_SECURITY_ENABLE") != "true" or not rmw.startswith("rmw_fastrtps"):
        return False
    library = next(filter(os.path.exists, _paths("rmw_fastrtps_shared_cpp")), None)
    return library is not None and _WITHOUT_SECURITY in library.read_bytes()


def _require_security() -> None:
    """Raise RunError, or warn, if SROS2 is requested but Fast DDS was built without it.

    Without a keystore, ROS's permissive strategy runs unsecured on any build.
    """
    if not _security_is_missing():
        return
    enforced = os.environ.get("ROS_SECURITY_STRATEGY") == "Enforce"
    if enforced or os.environ.get("ROS_SECURITY_KEYSTORE"):
        raise RunError(
            f"{_NO_SECURITY}. pip's ROS never has. Build gcsync with colcon on a ROS 2 that has "
            "it, or unset the variable to run without security."
        )
    say(f"warning: {_NO_SECURITY}, so all traffic is open.")


def require_rmw() -> None:
    """Raise RunError if the chosen RMW, or the requested security, cannot be loaded.

    Call before rclpy is imported, which ends the process if the chosen RMW is missing.
    """
    _require_security()
    name = os.environ.get("RMW_IMPLEMENTATION")
    if not name or _libraries(name):
        return
    # The loader has other places too, so let it try in a process that may end.
    probe = [
        sys.executable,
        "-c",
        "import rclpy.utilities as u; u.get_rmw_implementation_identifier()",
    ]
    if subprocess.run(probe, capture_output=True, check=False).returncode:
        known = ("rmw_fastrtps_cpp", "rmw_cyclonedds_cpp", "rmw_zenoh_cpp")
        found = ", ".join(filter(_libraries, known)) or "none of the usual ones"
        raise RunError(
            f"RMW_IMPLEMENTATION is {name[:80]!r}, which this ROS cannot load. It has {found}. "
            "Unset the variable here and on the robots, or build gcsync with colcon on a ROS 2 "
            "that has this RMW. pip's ROS has only Fast DDS."
        )
