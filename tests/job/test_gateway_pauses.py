"""How long the job waits for a run API that cannot answer yet."""

import io
import ssl
from contextlib import closing
from types import SimpleNamespace
from urllib.error import URLError
from urllib.response import addinfourl

import pytest

from bellpull.job.gateway import Gateway
from bellpull.job.relay.meter import SpendMeter
from bellpull.job.relay.token_count import TokenCount
from bellpull.job.stop import CallFailed, Stop
from bellpull.job_limits import CLAIM_SECONDS, GRACE_SECONDS, SPARE_MINUTES


def gateway_that_gets(*answers):
    """Each answer is a status and its headers, and the last one repeats. Also returns the list of pauses."""
    answers, pauses = list(answers), []

    def answer(request, timeout):
        status, headers = answers.pop(0) if len(answers) > 1 else answers[0]
        return addinfourl(io.BytesIO(b'{"run_token": "t"}'), headers, request.full_url, status)

    gateway = Gateway("http://127.0.0.1:9", "run", SimpleNamespace(cancelled=False, pause=pauses.append))
    gateway._opener = SimpleNamespace(open=answer)
    return gateway, pauses


def test_a_claim_is_tried_for_half_an_hour_and_the_runner_allows_for_that(monkeypatch):
    gateway, pauses = gateway_that_gets((503, {}))
    for module in ("gateway", "patience"):
        monkeypatch.setattr(f"bellpull.job.{module}.time", SimpleNamespace(monotonic=lambda: sum(pauses)))
    with pytest.raises(CallFailed, match="503"):
        gateway.claim({})
    assert 1800 <= sum(pauses) <= 1830 and max(pauses) == 30
    assert SPARE_MINUTES * 60 >= CLAIM_SECONDS + GRACE_SECONDS


def test_a_claim_does_not_wait_for_a_certificate_to_be_trusted():
    def refuse(request, timeout):
        raise URLError(ssl.SSLCertVerificationError())

    gateway, pauses = gateway_that_gets()
    gateway._opener = SimpleNamespace(open=refuse)
    with pytest.raises(CallFailed, match="could not be reached"):
        gateway.claim({})
    assert pauses == []


@pytest.mark.parametrize(("asked", "pause"), [("36", 36), ("60", 60), ("3000", 60), ("1", 2), ("soon", 2)])
def test_a_call_waits_as_retry_after_asks_for_up_to_a_minute(asked, pause):
    gateway, pauses = gateway_that_gets((429, {"Retry-After": asked}), (200, {}))
    gateway.send("cloned", {}, [2])
    assert pauses == [pause]


def test_an_outage_delays_a_metered_agent_and_does_not_stop_it():
    gateway, pauses = gateway_that_gets(*[(503, {})] * 60, (200, {}))
    stop, origin = Stop(), {"provider": "anthropic", "host": "model.test"}
    with closing(SpendMeter(gateway, stop)) as meter:
        # With nothing known to be left, the second call has to wait for the price of the first.
        for _ in range(2):
            with meter.call(TokenCount("messages", b'{"model": "m"}'), origin, lambda: False):
                waited = sum(pauses)
    assert waited > 1500 and stop.refusal is None
