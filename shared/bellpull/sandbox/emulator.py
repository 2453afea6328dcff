"""MiniStack as the sandbox's AWS: on loopback, with IAM enforced, and blind to the user's own AWS set-up."""

import contextlib
import http.client
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import Self

import boto3
import botocore.session
from botocore.config import Config

from bellpull.sandbox.waiting import SandboxError, wait_for

HOST = "127.0.0.1"
REGION = "us-east-1"
CREDENTIAL = "test"
_PASSED_ON = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")


class Emulator:
    """The MiniStack process, as a context manager.

    Entering starts the process and does not wait for it, so other start-up work can overlap.
    """

    command: tuple[str, ...] = (sys.executable, "-m", "bellpull.sandbox.tethered_ministack")

    def __init__(self, root: Path) -> None:
        self._root = root
        self._log = root / "ministack.log"
        self._port = _free_port()
        self.endpoint = f"http://{HOST}:{self._port}"
        self.session = _isolated_session()

    def __enter__(self) -> Self:
        self._root.mkdir(parents=True, exist_ok=True)
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                self.command,
                cwd=self._root,
                env=self._environment(),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        return self

    def __exit__(self, *exception: object) -> None:
        # Builds have process groups of their own, which MiniStack ends when its standard input closes.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=5)
        # MiniStack keeps nothing worth a graceful stop, and the group holds every function's worker.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def kill_build(self, build_id: str) -> None:
        if self._process.stdin:
            os.write(self._process.stdin.fileno(), f"{build_id}\n".encode())

    def wait_until_ready(self) -> None:
        wait_for("MiniStack to start", self._answers, interval=0.05)

    def _answers(self) -> bool:
        if self._process.poll() is not None:
            raise SandboxError(f"MiniStack stopped while starting:\n{self._log.read_text()[-2000:]}")
        with contextlib.closing(http.client.HTTPConnection(HOST, self._port, timeout=5)) as connection:
            try:
                connection.request("GET", "/_ministack/health")
                return connection.getresponse().status == 200
            except (OSError, http.client.HTTPException):
                return False

    def _environment(self) -> dict[str, str]:
        """Build MiniStack's environment from scratch, because every function inherits it."""
        return {name: os.environ[name] for name in _PASSED_ON if name in os.environ} | {
            "HOME": str(self._root),
            "TMPDIR": str(self._root),
            "PYTHONUTF8": "1",
            "AUTH": "true",
            "BIND_HOST": HOST,
            "MINISTACK_HOST": HOST,
            "GATEWAY_PORT": str(self._port),
            "SFTP_ENABLED": "0",
            "IOT_MTLS_ENABLED": "0",
            # Given a Docker daemon, MiniStack removes containers that it takes for its own leftovers.
            "DOCKER_HOST": f"unix://{self._root}/no-docker.sock",
            "AWS_DEFAULT_REGION": REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }


def _isolated_session() -> boto3.Session:
    core = botocore.session.Session(
        session_vars={
            "profile": (None, None, None, None),
            "config_file": (None, None, os.devnull, None),
            "credentials_file": (None, None, os.devnull, None),
            # The mode "auto" asks the instance metadata service.
            "defaults_mode": (None, None, "legacy", None),
        }
    )
    core.set_default_client_config(Config(proxies={}))
    return boto3.Session(CREDENTIAL, CREDENTIAL, region_name=REGION, botocore_session=core)


def _free_port() -> int:
    with socket.socket() as listener:
        listener.bind((HOST, 0))
        return int(listener.getsockname()[1])
