"""Bellpull installed in new environments, away from its source. Only `make test-packaging` runs this."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.world import trying
from tests.world.external.clone import clone, output_of
from tests.world.own_repository import new_repository

pytestmark = pytest.mark.timeout(900)


@pytest.fixture
def source(tmp_path):
    return clone(tmp_path / "source")


@pytest.fixture
def wheel(source, tmp_path):
    """Built from the source distribution, which is so checked too. The source is gone afterwards."""
    output_of(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path, cwd=source)
    shutil.rmtree(source)
    (sdist,) = tmp_path.glob("*.tar.gz")
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", sdist, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    return wheel


@pytest.fixture
def install(tmp_path):
    def install(requirement):
        output_of(sys.executable, "-m", "venv", tmp_path / "venv")
        output_of(tmp_path / "venv/bin/python", "-m", "pip", "install", "--quiet", requirement)
        return tmp_path / "venv/bin/bellpull"

    yield install
    shutil.rmtree(tmp_path / "venv", ignore_errors=True)


def assert_the_demo_runs(bellpull):
    output = output_of(bellpull, "demo", cwd=bellpull.parent)
    assert "ruff check" in output
    assert "-import os" in output, "The merge request's diff is missing."


def test_the_demo_and_try_run_from_a_wheel(install, wheel, tmp_path):
    bellpull = install(f"{wheel}[sandbox]")
    assert_the_demo_runs(bellpull)
    for check in (trying.check_a_change, trying.check_no_repository, trying.check_ctrl_c):
        check(trying.Newcomer(tmp_path / check.__name__, bellpull))


def test_the_demo_runs_from_a_git_url(install, source):
    bellpull = install(f"bellpull[sandbox] @ git+file://localhost{source}")  # Older pips insist on a host.
    shutil.rmtree(source)
    assert_the_demo_runs(bellpull)


def test_without_the_extra_only_the_sandbox_is_missing_and_the_advice_mends_it(install, wheel, tmp_path):
    bellpull = install(wheel)
    assert "apply" in output_of(bellpull, "--help")
    assert "groups" in json.loads(output_of(bellpull, "schema"))["properties"]
    own = new_repository(tmp_path / "own")
    for command in (["demo"], ["try", "Look", "--agent-command", "cat"], ["dev"]):
        result = subprocess.run([bellpull, *command], cwd=own, capture_output=True, text=True, timeout=60)
        advice = shlex.split(result.stderr.splitlines()[-1])
        assert (result.returncode, advice[-1]) == (1, f"bellpull[sandbox] @ {wheel.as_uri()}"), result.stderr
    output_of(*advice)
    assert_the_demo_runs(bellpull)
