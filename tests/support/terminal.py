"""A command as a person runs it: the foreground job of a shell on a pseudo-terminal."""

import os
import pty
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from support.commands import PATIENCE

CTRL_C, CTRL_Z = b"\x03", b"\x1a"

# Without a shell above it, the job's process group would be orphaned, and would ignore Ctrl-Z.
_SHELL = """
import fcntl, os, signal, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGTTOU, signal.SIG_IGN)
if not (job := os.fork()):
    os.setpgid(0, 0)
    os.tcsetpgrp(0, os.getpid())
    for number in (signal.SIGTTOU, signal.SIGINT, signal.SIGTSTP):
        signal.signal(number, signal.SIG_DFL)
    os.execv(sys.argv[1], sys.argv[1:])
ending = signal.SIGTERM, signal.SIGCONT
signal.signal(signal.SIGTERM, lambda *_: [os.killpg(job, number) for number in ending])
sys.exit(os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
"""


class Terminal:
    def __init__(self, *command):
        self._keyboard, line = pty.openpty()
        words = [sys.executable, "-c", _SHELL, *map(str, command)]
        self._shell = subprocess.Popen(
            words, stdin=line, stdout=line, stderr=line, start_new_session=True
        )
        os.close(line)
        self.screen = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._shell.send_signal(signal.SIGTERM)
        self.wait()
        os.close(self._keyboard)

    def _read(self):
        with suppress(OSError):
            while data := os.read(self._keyboard, 4096):
                self.screen += data.decode(errors="replace")

    def type(self, keys):
        os.write(self._keyboard, keys)

    def wait(self):
        """The command's exit status."""
        status = self._shell.wait(PATIENCE)
        self._reader.join(5)
        return status
