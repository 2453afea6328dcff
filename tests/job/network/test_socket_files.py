import os
import socket
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from bellpull.job.network import socket_files as module

pytestmark = pytest.mark.skipif(not Path("/proc/self/net/unix").exists(), reason="This needs Linux.")
MOUNTS = ("volume", "mounted.sock", "volume/closed/mount", "volume/inner")


@pytest.fixture
def folder(monkeypatch):
    """Only this folder is searched. pytest's own is too long a path for a socket."""
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setattr(module, "USUAL_SOCKET_FOLDER", Path(name, "run"))
        monkeypatch.setattr(
            module, "mount_points", lambda: ["/", "/sys/fs", *(f"{name}/{each}" for each in MOUNTS)]
        )

        def scandir(path):
            assert path.startswith(name)
            return os.scandir(path)

        monkeypatch.setattr(module, "os", SimpleNamespace(fsdecode=os.fsdecode, scandir=scandir))
        yield Path(name)


def found_in(folder):
    found = module.socket_files([folder / "volume/closed"])
    return {str(path.relative_to(folder)) for path in found if path.is_relative_to(folder)}


def test_sockets_are_found_in_run_and_on_volumes_except_in_closed_folders(folder):
    wanted = {
        "run/nscd/socket",
        "mounted.sock",
        "volume/a/b/agent.sock",
        "volume/inner/a.sock",
        "volume/c/d.sock",
    }
    for name in (*wanted, "volume/closed/a.sock", "volume/closed/mount/a.sock", "image/dead.sock"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with socket.socket(socket.AF_UNIX) as server:
            server.bind(str(folder / name))
    (folder / "volume/file").touch()
    os.mkfifo(folder / "volume/fifo")
    (folder / "volume/to-folder").symlink_to(folder / "image")
    (folder / "volume/to-socket").symlink_to(folder / "mounted.sock")
    assert found_in(folder) == wanted


def test_the_socket_of_a_server_in_the_jobs_network_is_found_anywhere(folder):
    with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as abstract:
        server.bind(str(folder / "two words.sock"))
        abstract.bind(f"\0{folder}")
        assert found_in(folder) == {"two words.sock"}
        assert all(path.is_absolute() for path in module.bound_paths())
