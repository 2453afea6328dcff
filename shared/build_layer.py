"""Build the Lambda layer into FOLDER/python, on any host and without Docker.

Lambda cannot write bytecode to its code folder, so whatever is not compiled here is compiled again
on every cold start. This script runs on Python 3.9 or later, and finds Python 3.13 for compiling.
"""

from __future__ import annotations

import gzip
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parent
PYTHON_VERSION = "3.13"
# Amazon Linux 2023 has glibc 2.34. pip takes only the tags that it is given.
PLATFORMS = [*(f"manylinux_2_{minor}_x86_64" for minor in range(34, 16, -1)), "manylinux2014_x86_64"]
# The operations that are kept of each service, or `None` for all. A client parses all that is left.
AWS_SERVICES: dict[str, set[str] | None] = {
    "codebuild": {"BatchGetBuilds", "StartBuild", "StopBuild"},
    "dynamodb": None,
    "events": {"PutEvents"},
    "secretsmanager": {"GetSecretValue"},
    "sqs": None,
    "ssm": {"GetParameter"},
}
UNUSED = [
    "bin",
    "bellpull/cli",
    "bellpull/main.py",
    "bellpull/sandbox",
    "botocore/data/*/*/examples-1.json",
    "cffi",  # cryptography needs only _cffi_backend.
    "dateutil/zoneinfo/*.tar.gz",
    "slack",  # slack_sdk under its former name.
    "*.dist-info/RECORD",
    "**/tests",
    "**/*.pyi",
]


def build(folder: Path) -> None:
    python = find_python()
    target = folder / "python"
    shutil.rmtree(target, ignore_errors=True)
    install(SOURCE / "requirements.txt", target, python)
    shutil.copytree(SOURCE / "bellpull", target / "bellpull", ignore=shutil.ignore_patterns("__pycache__"))
    _trim(target)
    compile_folder(target, python)


def find_python() -> str:
    """The path of a Python 3.13, since bytecode serves only the version that wrote it."""
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for candidate in _candidates():
        version, _, path = _output(candidate, "-c", probe).partition(" ")
        if version == PYTHON_VERSION:
            return path
    sys.exit(
        f"The layer is compiled for Lambda's Python {PYTHON_VERSION}, and no python{PYTHON_VERSION} "
        "was found. Install it, or set LAYER_PYTHON to its path."
    )


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("LAYER_PYTHON"):
        yield chosen
        return
    yield sys.executable
    yield f"python{PYTHON_VERSION}"
    yield from _output("pyenv", "whence", "--path", f"python{PYTHON_VERSION}").splitlines()
    yield from _output("uv", "python", "find", PYTHON_VERSION).splitlines()


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def install(requirements: Path, target: Path, python: str) -> None:
    """Install exactly the listed wheels, as built for Lambda."""
    with_pip = python if _output(python, "-m", "pip", "--version") else sys.executable
    options = ["--quiet", "--disable-pip-version-check", "--no-deps", "--no-compile", "--only-binary=:all:"]
    options += ["--implementation=cp", f"--python-version={PYTHON_VERSION}"]
    options += [f"--platform={platform}" for platform in PLATFORMS]
    command = [with_pip, "-m", "pip", "install", *options, f"--target={target}", "-r", str(requirements)]
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"pip could not install {requirements.name}. Its own message is above.")


def _trim(target: Path) -> None:
    trim_botocore(target, AWS_SERVICES)
    endpoints = target / "botocore/data/endpoints.json"
    endpoints.write_text(json.dumps(lean_endpoints(json.loads(endpoints.read_bytes()))))
    for path in [path for pattern in UNUSED for path in target.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def trim_botocore(target: Path, services: Mapping[str, set[str] | None]) -> None:
    for folder in [path for path in (target / "botocore/data").iterdir() if path.is_dir()]:
        if folder.name not in services:
            shutil.rmtree(folder)
            continue
        path = max(folder.glob("*/service-2.json.gz"))  # botocore reads the newest version.
        model = lean_model(json.loads(gzip.decompress(path.read_bytes())), services[folder.name])
        path.write_bytes(gzip.compress(json.dumps(model).encode(), mtime=0))


def lean_model(model: dict[str, Any], operations: set[str] | None) -> dict[str, Any]:
    """A service's model with no help texts, and only these operations and the shapes that they lead to."""
    kept = {name: model["operations"][name] for name in sorted(operations or model["operations"])}
    shapes: dict[str, Any] = {}

    def visit(node: object) -> None:
        if isinstance(node, dict):
            if isinstance(node.get("documentation"), str):
                del node["documentation"]
            if isinstance(name := node.get("shape"), str) and name not in shapes:
                shapes[name] = model["shapes"][name]
                visit(shapes[name])
            node = list(node.values())
        for child in node if isinstance(node, list) else ():
            visit(child)

    visit(kept)
    return {**model, "operations": kept, "shapes": shapes}


def lean_endpoints(endpoints: dict[str, Any]) -> dict[str, Any]:
    """Every region, but only our services. A function's first client parses this whole list."""
    partitions = [
        {
            **each,
            "services": {name: value for name, value in each["services"].items() if name in AWS_SERVICES},
        }
        for each in endpoints["partitions"]
    ]
    return {**endpoints, "partitions": partitions}


def compile_folder(target: Path, python: str) -> None:
    """Zipping changes files' times, so the bytecode is marked as valid whatever its source says.

    The sources stay: tracebacks quote them, and the job's script is put together from their text.
    """
    options = [
        "-q",
        "-f",
        "-j0",
        "--invalidation-mode=unchecked-hash",
        "-s",
        str(target),
        "-p",
        "/opt/python",
    ]
    # -I, because PYTHONPYCACHEPREFIX or PYTHONOPTIMIZE would put the bytecode where Lambda does not look.
    subprocess.run([python, "-I", "-m", "compileall", *options, str(target)], check=True)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit("Usage: python3 build_layer.py FOLDER")
    build(Path(sys.argv[1]).resolve())
