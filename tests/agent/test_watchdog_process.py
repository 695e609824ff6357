"""The watchdog's judgement of a silent process, on real processes and a given time."""

import signal
import socket
import subprocess
import sys

import pytest

from gcsync_agent.ros.watchdog_link import StopOrder, send
from gcsync_agent.watchdog_process import WatchedProcess
from support.commands import wait_until


@pytest.fixture
def spinning():
    """A process that always wants a core, as the watchdog sees it, and its end of the link."""
    child = subprocess.Popen([sys.executable, "-S", "-c", "while True: pass"])
    near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    watched = WatchedProcess(near, child.pid, now=0)
    watched.robots[0], watched.driving = (
        (StopOrder(0, "/go", "", "", realtime=True), None, None),
        [0],
    )
    with near, far:
        yield watched, child, far
    child.kill()
    child.wait()


def test_a_busy_process_gets_longer_than_a_stopped_one(spinning):
    watched, child, _ = spinning
    wait_until(lambda: not watched.is_frozen(1.5))
    assert watched.is_frozen(2.1)
    child.send_signal(signal.SIGSTOP)
    wait_until(lambda: watched.is_frozen(0.8))
    assert not watched.is_frozen(0.5)


def test_a_watchdog_that_was_itself_held_up_blames_nobody(spinning):
    watched, _, line = spinning
    send(line, driving=[0], stamp=None)
    assert not watched.is_frozen(10)


def test_silence_is_harmless_in_lock_step_or_before_driving(spinning):
    watched, _, _ = spinning
    watched.robots[1] = StopOrder(1, "/step", "", "", realtime=False), None, None
    for watched.driving in ([], [1]):
        assert not watched.is_frozen(10)
