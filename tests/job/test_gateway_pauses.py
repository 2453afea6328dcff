"""How long the job waits for a run API that cannot answer yet."""

import io
from types import SimpleNamespace
from urllib.response import addinfourl

import pytest

from bellpull.runners.job.gateway import Gateway
from bellpull.runners.job.stop import CallFailed


def gateway_that_gets(*answers):
    """Each answer is a status and its headers, and the last one repeats. Also returns the list of pauses."""
    answers, pauses = list(answers), []

    def answer(request, timeout):
        status, headers = answers.pop(0) if len(answers) > 1 else answers[0]
        return addinfourl(io.BytesIO(b'{"run_token": "t"}'), headers, request.full_url, status)

    gateway = Gateway("http://127.0.0.1:9", "run", SimpleNamespace(cancelled=False, pause=pauses.append))
    gateway._opener = SimpleNamespace(open=answer)
    return gateway, pauses


def test_a_claim_outlasts_two_whole_minutes():
    gateway, pauses = gateway_that_gets((503, {}))
    with pytest.raises(CallFailed, match="503"):
        gateway.claim({})
    assert 120 < sum(pauses) < 180


@pytest.mark.parametrize(("asked", "pause"), [("36", 36), ("60", 60), ("3000", 60), ("1", 2), ("soon", 2)])
def test_a_call_waits_as_retry_after_asks_for_up_to_a_minute(asked, pause):
    gateway, pauses = gateway_that_gets((429, {"Retry-After": asked}), (200, {}))
    gateway.send("cloned", {}, [2])
    assert pauses == [pause]
