"""Starting gcsync as users do, and waiting for what it does."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

GCSYNC = str(Path(sys.executable).with_name("gcsync"))
PATIENCE = 90


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


class Command:
    """A gcsync command in the background. Leaving the `with` block ends it."""

    def __init__(self, *arguments, prefix=(), program=GCSYNC, **options):
        self._files = [tempfile.NamedTemporaryFile("a") for _ in range(2)]  # noqa: SIM115
        words = [*prefix, program, *map(str, arguments)]
        self.process = subprocess.Popen(
            words, stdout=self._files[0], stderr=self._files[1], **options
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()

    @property
    def stdout(self):
        return Path(self._files[0].name).read_text()

    @property
    def stderr(self):
        return Path(self._files[1].name).read_text()

    @property
    def json(self):
        return json.loads(self.stdout, parse_constant=_refuse)

    def ends_with(self, status):
        self.process.wait(PATIENCE)
        assert self.process.returncode == status, self.stdout + self.stderr
        assert "Traceback" not in self.stderr
        return self

    def children(self):
        """Each child's pid and command line."""
        pid = self.process.pid
        pids = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return {
            int(child): Path(f"/proc/{child}/cmdline").read_text().split("\0") for child in pids
        }


def gcsync(*arguments, status=0, **options):
    with Command(*arguments, **options) as command:
        return command.ends_with(status)


def wait_until(condition, pause=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE / 2
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        pause()
    return value


def assert_same_run(result, expected, tolerance=1e-6):
    for key in ("J_u", "J_xphi"):
        assert result[key] == pytest.approx(expected[key], rel=tolerance)
    size = np.abs(expected["final_states"]).max()
    np.testing.assert_allclose(
        result["final_states"], expected["final_states"], 0, 1e-3 * tolerance * size
    )
