"""The agent's command, when the gateway asks it to come back later."""

import io
from urllib.error import HTTPError

import pytest

from bellpull.job.agent import tool_program


@pytest.fixture
def refuse(monkeypatch):
    """Has the gateway refuse with each of these `Retry-After`s and then answer. Returns the pauses."""
    monkeypatch.setenv("BELLPULL_READ_URL", "http://127.0.0.1:9/read")
    monkeypatch.setenv("BELLPULL_READ_TOKEN", "token")

    def refuse(*seconds):
        asked, pauses = list(seconds), []

        def answer(request, timeout):
            if not asked:
                return io.BytesIO(b'{"iid": 1}')
            body = io.BytesIO(b'{"message": "Not now."}')
            raise HTTPError(request.full_url, 429, "", {"Retry-After": str(asked.pop(0))}, body)

        monkeypatch.setattr(tool_program.urllib.request, "urlopen", answer)
        monkeypatch.setattr(tool_program.time, "sleep", pauses.append)
        return pauses

    return refuse


def test_it_waits_for_up_to_a_minute_and_says_so(refuse, capsys):
    pauses = refuse(60)
    assert (tool_program._call("read/issue"), pauses) == ({"iid": 1}, [60])
    assert "Not now. Waiting 60 s." in capsys.readouterr().err


@pytest.mark.parametrize(("asked", "waited"), [([61], []), ([5, 9], [5])])
def test_a_longer_wait_or_a_second_is_left_to_the_agent(refuse, asked, waited):
    pauses = refuse(*asked)
    with pytest.raises(tool_program.ToolFailed, match=f"Try again in {asked[-1]} s"):
        tool_program._call("read/issue")
    assert pauses == waited
