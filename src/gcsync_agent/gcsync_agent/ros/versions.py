"""Checks that all agents and the monitor run one version of gcsync, before the team starts.

Each process announces its version once, on a latched topic. Older releases announce nothing, so a
node that keeps sending heartbeats without an announcement is taken to run one of those.
"""

from collections.abc import Mapping
from typing import Any

from gcsync_core.results.failure import Cause, Failure

VERSION = "0.1.0 (interface 2)"
"""The package's version. Raise the interface number when nodes no longer work with earlier ones."""
PATIENCE = 3.5
"""Seconds for which a node may be heard without its announcement. A process announces before it
creates its other publishers, and DDS resends every 0.2 s."""
LONGEST_GAP = 2.0
"""A gap between two messages counts for at most these seconds, in case this process stalled."""


class VersionCheck:
    """One node's knowledge of the versions of the nodes that it has heard."""

    def __init__(self, announced: Mapping[int, str]) -> None:
        """`announced` gives the version of each instance. The caller keeps it up to date."""
        self._announced = announced
        self._heard: dict[str, tuple[int, float, float]] = {}
        """For each node's name: its instance, when it was last heard, and for how many seconds."""

    def on_node(self, name: str, instance: int, now: float) -> bool:
        """Note a message from a node. Return whether that node runs this version."""
        known, last, seconds = self._heard.get(name, (instance, now, 0.0))
        seconds = seconds + min(now - last, LONGEST_GAP) if known == instance else 0.0
        self._heard[name] = instance, now, seconds
        return self._announced.get(instance) == VERSION

    def on_agent(self, index: int, status: Any, now: float) -> bool:
        """The same for a heartbeat. The version of an agent that has ended early is no obstacle."""
        name = f"agent {index + 1}"
        same = self.on_node(name, status.instance, now)
        if status.phase > status.FINISHED:
            self.forget(name)
        return same

    def forget(self, name: str) -> None:
        """The node has ended, so its version no longer matters."""
        self._heard.pop(name, None)

    def confirmed(self) -> int:
        """How many other nodes have announced this version."""
        return sum(version == VERSION for version in self._announced.values()) - 1

    def undecided(self, now: float) -> bool:
        """Whether a node whose version is still unconfirmed keeps sending."""
        return any(now - self._heard[name][1] < PATIENCE for name in self.unconfirmed())

    def unconfirmed(self) -> list[str]:
        """The names of the nodes that are not known to run this version."""
        heard = self._heard.items()
        return [name for name, (each, _, _) in heard if self._announced.get(each) != VERSION]

    def waiting_for(self) -> str | None:
        names = self.unconfirmed()
        return f"{names[0]} to announce the same version of gcsync" if names else None

    def mismatch(self) -> Failure | None:
        """The failure for the first node that is known to run another version."""
        for name in self.unconfirmed():
            instance, _, seconds = self._heard[name]
            if instance in self._announced or seconds > PATIENCE:
                theirs = self._announced.get(instance)
                return Failure(Cause.OTHER_VERSION, name, theirs or "an older one", other=VERSION)
        return None
