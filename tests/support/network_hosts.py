"""Test hosts: network namespaces on a bridge, with cables that can lose and delay packets.

A cable is two tap devices and a relay between them, because not every kernel has netem. Each
host gets its own /dev/shm, so that nothing can go around the cables.
"""

import fcntl
import os
import random
import select
import shutil
import struct
import subprocess
import tempfile
import threading
import time
from collections import deque
from pathlib import Path

import pytest

IP = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin:/sbin") or "ip"
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def _ip(*arguments):
    subprocess.run([IP, *arguments], check=True, capture_output=True)


class Hosts:
    def __init__(self, count):
        self.loss, self.delay, self.cut_off = 0.0, 0.0, set()
        self._names = [f"gcs{os.getpid()}h{index}" for index in range(count)]
        self._switch = f"gcs{os.getpid()}sw"
        self._cables, self._closing = {}, False
        self._memory = tempfile.TemporaryDirectory()
        self._relay = threading.Thread(target=self._carry)

    def __enter__(self):
        try:
            self._build()
        except (OSError, subprocess.CalledProcessError) as error:
            self.__exit__()
            pytest.skip(f"network namespaces with tap devices cannot be made here: {error}")
        self._relay.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._memory.cleanup()
        if self._relay.is_alive():
            self._relay.join()
        for descriptor in self._cables:
            os.close(descriptor)
        for name in (*self._names, self._switch) if shutil.which(IP) else ():
            subprocess.run([IP, "netns", "delete", name], capture_output=True)

    def prefix(self, index):
        """Put this before a command to run it on a host."""
        memory = Path(self._memory.name, str(index))
        memory.mkdir(exist_ok=True)
        script = 'mount --bind "$0" /dev/shm && ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET exec "$@"'
        return [IP, "netns", "exec", self._names[index], "sh", "-c", script, memory]

    def _tap(self, device, namespace):
        descriptor = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(
            descriptor, _TUNSETIFF, struct.pack("16sH", device.encode(), _TAP_WITHOUT_HEADER)
        )
        _ip("link", "set", device, "netns", namespace)
        _ip("-n", namespace, "link", "set", device, "up", "txqueuelen", "20000")
        return descriptor

    def _build(self):
        _ip("netns", "add", self._switch)
        _ip(
            "-n",
            self._switch,
            "link",
            "add",
            "switch",
            "up",
            "type",
            "bridge",
            "mcast_snooping",
            "0",
        )
        for index, name in enumerate(self._names):
            _ip("netns", "add", name)
            host, port = self._tap(name, name), self._tap(f"{name}p", self._switch)
            self._cables |= {host: (port, index, True), port: (host, index, False)}
            _ip("-n", self._switch, "link", "set", f"{name}p", "master", "switch")
            _ip("-n", name, "link", "set", "lo", "up")
            _ip("-n", name, "address", "add", f"10.77.0.{index + 1}/24", "dev", name)
            _ip("-n", name, "route", "add", "224.0.0.0/4", "dev", name)

    def _carry(self):
        """Loss and delay act once on each trip, where a packet leaves its host."""
        dice, queue = random.Random(0), deque()
        while not self._closing:
            wait = max(queue[0][0] - time.monotonic(), 0) if queue else 0.05
            for source in select.select(list(self._cables), [], [], wait)[0]:
                packet, (target, index, leaving) = os.read(source, 65536), self._cables[source]
                if index in self.cut_off or (leaving and dice.random() < self.loss):
                    continue
                if leaving and self.delay:
                    queue.append((time.monotonic() + self.delay, target, packet))
                else:
                    os.write(target, packet)
            while queue and queue[0][0] <= time.monotonic():
                os.write(*queue.popleft()[1:])
