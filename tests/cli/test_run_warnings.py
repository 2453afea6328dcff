"""`bellpull run` and `runs show` tell a run that did nothing that it handed in from a plain success."""

import json
from contextlib import redirect_stdout
from io import StringIO
from types import SimpleNamespace

import pytest

from bellpull.cli import run
from bellpull.surfaces.wording import NO_ACTION, NO_COMMIT

REFUSED, CREATE = {"action": "label", "add": ["none"]}, {"action": "create_issue", "title": "More"}
CASES = {
    "all actions refused": ({"actions": [REFUSED]}, NO_ACTION),
    "one action done": ({"actions": [REFUSED, CREATE]}, None),
    "changes refused": ({"changes": {".gitlab-ci.yml": b"test: {script: 'true'}\n"}}, NO_COMMIT),
    "changes committed": ({"changes": {"new.py": b"x = 1\n"}}, None),
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def warning(request, world, monkeypatch):
    """The warning to expect. The run is worked off while the command waits."""
    result, expected = request.param

    def work(_seconds):
        with redirect_stdout(StringIO()):  # The functions' logs are not the command's output.
            world.pump()
            world.answer(**result)
            world.drain()

    monkeypatch.setattr(run, "time", SimpleNamespace(time=world.clock, sleep=work))
    return expected


def ask(command, *options):
    about = "--flow", "developer/v1", "--user", "owner", "--issue", "1"
    return command("run", "acme/web/shop", "Tidy up.", *about, *options)


def test_the_warning_goes_to_standard_error(warning, command):
    result = ask(command)
    assert result.exit_code == 0 and result.stdout.startswith("The answer.")
    warnings = [line for line in result.stderr.splitlines() if line.startswith("Warning: ")]
    assert warnings == ([f"Warning: {warning}"] if warning else [])


def test_json_has_the_warning_and_runs_show_explains_with_it(warning, command):
    printed = json.loads(ask(command, "--json").stdout)
    assert (printed["status"], printed.get("warning")) == ("finished", warning)
    assert (warning or "The agent answered.") in command("runs", "show", printed["run_id"]).stdout
