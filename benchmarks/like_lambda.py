"""What a new process is given so that it starts as a Lambda function does, be it ours or Bolt's."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import build_layer
from benchmarks.report import ROOT

# As in Lambda: no other packages, and no writing of bytecode.
FLAGS = ("-S", "-B")
BUILD = ROOT / "build/bench"
ROUNDS = int(os.environ.get("BENCH_ROUNDS", "21"))


@cache
def built_layer() -> Path:
    build_layer.build(BUILD)
    return BUILD / "python"


@cache
def build_bolt(python: str, *, trimmed: bool = True) -> Path:
    """Compiled, as the layer is. Trimmed, it keeps the model of nothing that it does not call."""
    target = BUILD / ("bolt" if trimmed else "whole-bolt")
    shutil.rmtree(target, ignore_errors=True)
    build_layer.install(ROOT / "requirements-bench.txt", target, python)
    if trimmed:
        build_layer.trim_botocore(target, {"lambda": {"Invoke"}})
    build_layer.compile_folder(target, python)
    return target


@contextmanager
def handlers_folder() -> Iterator[str]:
    """The handlers are copied, as `sam build` copies them, so that none has bytecode beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        for source in [*ROOT.glob("benchmarks/lambdas/*.py"), *ROOT.glob("functions/*/*.py")]:
            shutil.copy(source, folder)
        # botocore loads it wherever it finds it, but only the command depends on it, and no layer has it.
        Path(folder, "awscrt.py").write_text("raise ImportError")
        yield folder


def client_variables(url: str, packages: Path) -> dict[str, str]:
    return {
        "PYTHONPATH": str(packages),
        "AWS_LAMBDA_FUNCTION_NAME": "benchmark",
        "AWS_ENDPOINT_URL": url,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
