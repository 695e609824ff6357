"""Keeps a run's ROS traffic on this machine, and apart from other runs."""

import hashlib
import os
import socket

from gcsync_bringup.processes.confinement import confine
from gcsync_core.errors import InputError, RunError
from gcsync_core.runtime.console import say

DOMAINS = 102
"""Domains 0 to 101 keep clear of Linux's ephemeral ports."""


class Isolation:
    """Claims the namespace in the user's domain, or in another if a run already has it there.

    The claim is an abstract socket, which the kernel releases however this process ends.
    """

    def __init__(self, namespace: str) -> None:
        text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
        if not text.isdecimal() or int(text) > 232:
            raise InputError(f"ROS_DOMAIN_ID must be a number from 0 to 232, not {text[:20]!r}.")
        wanted = int(text)
        name = hashlib.sha256(namespace.encode()).hexdigest()[:32]
        self._claim = socket.socket(socket.AF_UNIX)
        for domain in (wanted, *range(DOMAINS - 1, 0, -1)):
            try:
                self._claim.bind(f"\0gcsync/{domain}/{name}")
                break
            except OSError:
                continue
        else:
            raise RunError(f"Every ROS domain already has a run in {namespace}.")
        if domain != wanted:
            say(f"Another run is using {namespace}, so this one has ROS_DOMAIN_ID={domain}.")
        self.environment = {"ROS_DOMAIN_ID": str(domain), **confine()}

    def release(self) -> None:
        self._claim.close()
