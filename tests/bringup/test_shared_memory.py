import fcntl
import mmap
import subprocess
import sys
from contextlib import ExitStack
from subprocess import PIPE

import pytest

from gcsync_bringup.processes import shared_memory


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_memory, "FOLDER", tmp_path)
    return tmp_path


def make(folder, segment):
    names = {segment, f"{segment}_el", f"sem.{segment}_mutex"}
    for name in names:
        (folder / name).write_bytes(b"\0")
    return names


def lock(folder, segment):
    file = (folder / f"{segment}_el").open("rb")
    fcntl.flock(file, fcntl.LOCK_EX)
    return file


def left(folder):
    return {file.name for file in folder.iterdir()}


def test_only_what_was_abandoned_meanwhile_is_removed(folder):
    kept = make(folder, "fastrtps_port7411")
    make(folder, "fastrtps_port7413")
    older_node = lock(folder, "fastrtps_port7413")
    with ExitStack() as living, shared_memory.cleaning_up():
        older_node.close()
        make(folder, "fastrtps_0a1b")
        kept |= make(folder, "fastrtps_2c3d") | make(folder, "another_program")
        living.enter_context(lock(folder, "fastrtps_2c3d"))
    assert left(folder) == kept


def test_a_port_stays_while_a_writer_maps_it(folder):
    with ExitStack() as living, shared_memory.cleaning_up():
        kept = make(folder, "fastrtps_port7411")
        make(folder, "fastrtps_port741")
        with (folder / "fastrtps_port7411").open("r+b") as file:
            living.enter_context(mmap.mmap(file.fileno(), 0))
    assert left(folder) == kept


def test_the_tracers_files_stay_while_a_process_maps_them(folder):
    """As the tracer does, it closes its descriptor and keeps only the mapping."""
    used, unused = folder / "lttng-ust-wait-8", folder / "lttng-ust-wait-8-1000"
    script = (
        "import ctypes, os, sys; f = os.open(sys.argv[1], os.O_RDONLY);"
        "ctypes.CDLL(None).mmap(None, ctypes.c_size_t(4096), 1, 1, f, ctypes.c_long(0));"
        "os.close(f); print(flush=True); sys.stdin.read()"
    )
    with ExitStack() as living, shared_memory.cleaning_up():
        for file in used, unused:
            file.write_bytes(bytes(4096))
        other = subprocess.Popen([sys.executable, "-c", script, used], stdin=PIPE, stdout=PIPE)
        living.enter_context(other).stdout.readline()
    assert left(folder) == {used.name}
