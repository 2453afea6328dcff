"""Installs the real parts into build/real, each when it is first needed."""

import hashlib
import os
import shutil
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.world.paths import ROOT
from tests.world.real.container import REGISTRIES, Container

FOLDER = ROOT / "build/real"
MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"


def require(is_there, what):
    """Skips the test, or fails it in CI, where nobody would read that it was skipped."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"make test-real needs {what}.")


def require_tools(*names):
    missing = [name for name in names if not shutil.which(name)]
    require(not missing, " and ".join(missing))


def _installed(name, commands, *files):
    """Runs the commands unless they have made this folder before, from the same files."""
    folder, stamp = FOLDER / name, FOLDER / f"{name}.installed"
    digest = hashlib.sha256(repr([commands(folder), *map(Path.read_text, files)]).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        stamp.unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
        FOLDER.mkdir(parents=True, exist_ok=True)
        for command in commands(folder):
            subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
        stamp.write_text(digest)
    return folder


def debian():
    """Debian 12 with nothing but apt: no git, Python or certificates."""
    require_tools("debootstrap")
    folder = _installed("debian", lambda to: [["debootstrap", "--variant=minbase", "bookworm", to / "bare"]])
    folder /= "bare"
    for cache in (*folder.glob("var/cache/apt/archives/*.deb"), *folder.glob("var/lib/apt/lists/*_*")):
        cache.unlink()
    # Docker writes these two. The third is for a registry behind a company's own authority.
    (folder / "etc/hosts").write_text("127.0.0.1 localhost\n")
    shutil.copyfile("/etc/resolv.conf", folder / "etc/resolv.conf")
    shutil.copyfile(ssl.get_default_verify_paths().cafile, folder / "opt/authorities.pem")
    return folder


def with_packages(image, *packages):
    """The image with one more layer, as after `RUN apt-get install` in a Dockerfile."""
    # Kept inside the bare image's folder, so that a new bare image gets new layers.
    layer = image[-1].with_name("layers") / "+".join([image[0].name, *packages])
    if not layer.exists():
        layer.parent.mkdir(exist_ok=True)
        script = f"apt-get update -qq; apt-get install -qq -y --no-install-recommends {' '.join(packages)}"
        with tempfile.TemporaryDirectory(dir=layer.parent) as scratch:
            container = Container(image, scratch)
            variables = REGISTRIES | {"DEBIAN_FRONTEND": "noninteractive"}
            assert container.start(["-ec", script], variables=variables).wait() == 0, container.log
            container.layer.rename(layer)
    return [layer, *image]


def _from_conda_forge(name, *packages):
    require_tools("micromamba")
    create = ["micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel=conda-forge"]
    return _installed(name, lambda to: [[*create, "--prefix", to, *packages]])


def llama_server():
    return _from_conda_forge("llama", "llama.cpp=9222=cpu*") / "bin/llama-server"


def go_and_npm():
    """A folder whose `bin` has both. It works wherever it is mounted."""
    return _from_conda_forge("go-and-npm", "go-nocgo=1.26.3", "nodejs=22.22.3")


def python_programs():
    """The folder with `litellm`, and with the Python that writes the model's file."""
    requirements = ROOT / "requirements-real.txt"

    def commands(to):
        return [
            [sys.executable, "-m", "venv", to],
            [to / "bin/pip", "install", "--quiet", "uv==0.13.15"],  # pip itself would take minutes.
            [to / "bin/uv", "pip", "install", "--quiet", "--python", to, "--requirement", requirements],
        ]

    return _installed("python", commands, requirements) / "bin"


def model_file():
    python, converter = python_programs() / "python", Path(__file__).with_name("one_layer_model.py")
    return _installed("model", lambda to: [[python, converter, MODEL, to]], converter) / "model.gguf"
