"""The quick half of `make test-packaging`: nothing is installed."""

import json
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hatchling.builders.wheel import WheelBuilder

from bellpull.errors import BellpullError
from bellpull.sandbox.commands import extra
from tests.world.paths import ROOT


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts}


def test_the_wheel_holds_all_that_the_sandbox_deploys(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    find = "from bellpull.sandbox.deployment import project_root; print(project_root())"
    found = Path(subprocess.check_output([sys.executable, "-c", find], cwd=site, text=True).strip())

    assert found.is_relative_to(site.resolve())
    assert (found / "template.yaml").read_text() == (ROOT / "template.yaml").read_text()
    assert files_in(found / "functions") == files_in(ROOT / "functions")
    assert files_in(site / "bellpull") >= files_in(ROOT / "shared/bellpull")


@pytest.mark.parametrize("command", ["demo", "dev"])
def test_without_the_extra_a_command_says_what_to_install(command):
    hide = "import sys; sys.modules.update(dict.fromkeys(['ministack', 'starlette', 'samtranslator']))"
    program = f"{hide}; from bellpull.main import main; main()"
    result = subprocess.run([sys.executable, "-c", program, command], capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("The sandbox needs the extra bellpull[sandbox]"), result.stderr


@pytest.mark.parametrize(
    ("origin", "requirement"),
    [
        ({}, ["/path/to/bellpull[sandbox]"]),
        ({"url": "file:///my%20src", "dir_info": {"editable": True}}, ["-e", "/my src[sandbox]"]),
        ({"url": "file:///b.whl", "archive_info": {}}, ["bellpull[sandbox] @ file:///b.whl"]),
        (
            {"url": "https://git.example/b.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            ["bellpull[sandbox] @ git+https://git.example/b.git@abc"],
        ),
        (
            {"url": "file:///src", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            ["bellpull[sandbox] @ git+file://localhost/src@abc"],
        ),
    ],
)
def test_the_advice_names_where_this_copy_came_from(monkeypatch, origin, requirement):
    distribution = SimpleNamespace(read_text=lambda _: json.dumps(origin))
    monkeypatch.setattr(extra, "find_spec", lambda _: None)
    monkeypatch.setattr(extra.metadata, "distribution", lambda _: distribution)
    with pytest.raises(BellpullError) as raised:
        extra.require_sandbox_extra()
    assert shlex.split(str(raised.value).splitlines()[-1])[1:] == ["-m", "pip", "install", *requirement]
