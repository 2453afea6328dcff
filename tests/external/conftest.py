"""MiniStack on Python 3.13 with IAM enforced, and a shell in which the real SAM CLI reaches only that."""

import json
import os
import re
import time
from pathlib import Path

import pytest

from bellpull.sandbox.emulator import CREDENTIAL, REGION, Emulator
from tests.world.external.clone import output_of
from tests.world.external.deploying import MINISTACK_PYTHON, SAM

_FOR_PIP = re.compile(r"PIP_|SSL_CERT_|REQUESTS_CA_BUNDLE|(HTTPS?|NO)_PROXY", re.IGNORECASE)


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """Python 3.13 with the standard library and nothing else."""
    folder = tmp_path_factory.mktemp("bare")
    output_of(MINISTACK_PYTHON, "-m", "venv", "--without-pip", folder)
    return folder / "bin/python"


@pytest.fixture(scope="module")
def release():
    """A module that tries several releases overrides this, and gets an emulator for each."""


@pytest.fixture(scope="module")
def emulator(tmp_path_factory, bare_python, release):
    emulator = Emulator(tmp_path_factory.mktemp("aws"))
    # MiniStack starts each function with `sys.executable`, which would lend it MiniStack's own packages.
    program = (
        f"import runpy, sys; sys.executable = {str(bare_python)!r}; "
        "runpy.run_module('bellpull.sandbox.tethered_ministack', run_name='__main__')"
    )
    emulator.command = (str(MINISTACK_PYTHON), "-c", program)
    with emulator:
        emulator.wait_until_ready()
        yield emulator


@pytest.fixture(scope="module")
def environment(tmp_path_factory, emulator, bare_python):
    home = tmp_path_factory.mktemp("home")
    (home / ".aws-sam").mkdir()
    # No variable turns off SAM's look for a newer version, but it looks only once a week.
    (home / ".aws-sam/metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    (home / "bin").mkdir()
    (home / "bin/sam").symlink_to(SAM)
    return {name: value for name, value in os.environ.items() if _FOR_PIP.match(name)} | {
        "HOME": str(home),
        "XDG_CONFIG_HOME": os.environ.get("XDG_CONFIG_HOME", str(Path.home() / ".config")),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "PATH": os.pathsep.join([str(home / "bin"), str(bare_python.resolve().parent), os.environ["PATH"]]),
        "DOCKER_HOST": f"unix://{home}/no-docker.sock",
        "SAM_CLI_TELEMETRY": "0",
        "SAM_CLI_POLL_DELAY": "0.5",
        "AWS_ENDPOINT_URL": emulator.endpoint,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ACCESS_KEY_ID": CREDENTIAL,
        "AWS_SECRET_ACCESS_KEY": CREDENTIAL,
        "AWS_EC2_METADATA_DISABLED": "true",
    }
