import pytest
from typer.testing import CliRunner

from bellpull.cli import secrets, stack
from bellpull.errors import BellpullError
from bellpull.main import app


@pytest.fixture
def command(bare_world, monkeypatch, tmp_path):
    """Runs the command in this process, against the in-process world."""
    monkeypatch.setattr(stack, "Stack", lambda *_: bare_world.stack)
    clock = bare_world.clock
    monkeypatch.setattr(secrets, "sleep", lambda seconds: setattr(clock, "now", clock.now + seconds))
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    monkeypatch.chdir(tmp_path)

    def command(*arguments, **variables):
        result = CliRunner().invoke(app, arguments, env=variables)
        if result.exception and not isinstance(result.exception, SystemExit):
            assert isinstance(result.exception, BellpullError), result.exception
            result.message = str(result.exception)
        return result

    return command
