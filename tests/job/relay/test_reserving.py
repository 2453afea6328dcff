"""A limit holds a call back only if the open calls could use it up, and an abandoned call holds nothing."""

import itertools
import json
import sys
import threading
from contextlib import ExitStack

import pytest

from bellpull.job.relay.meter import SpendMeter
from bellpull.job.relay.token_count import TokenCount, Uncountable
from bellpull.job.stop import Stop
from bellpull.run_api.prices import ModelCall, price_of
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.certificates import self_signed
from tests.world.jobs.relay import serving

SONNET = {"model": "claude-sonnet-4-5", "max_tokens": 32_000}
SONNET_AT_MOST = 0.576  # 16,000 tokens written to the cache at $6 a million, and 32,000 out at $15.
ALIAS = SONNET | {"model": "ours"}
ORIGIN = {"provider": "anthropic", "host": "gateway.test"}


class Quoting:
    """A gateway with the real prices, and a fixed amount left."""

    def __init__(self, usd_left):
        self.usd_left, self.reports = usd_left, []

    def answer(self, report):
        quotes = [price_of(ModelCall(**call), 1_798_000_000) for call in report["quotes"]]
        return {"usd_left": self.usd_left, "quotes": quotes}

    def send(self, action, report, delays):
        self.reports.append(report)
        return self.answer(report)


def leave(relayed, usd):
    relayed.answer = lambda: Quoting(usd).answer(relayed.reports[-1])


def arrived(model, number):
    wait_for(f"call {number}", lambda: len(model.seen) == number, seconds=30)


def asking(request=SONNET):
    return TokenCount("messages", json.dumps(request).encode())


def at_once():
    """An agent that hangs up if its call is kept waiting."""
    looks = itertools.count()
    return lambda: next(looks) > 2


def until_stuck(meter):
    """An agent that waits for the gateway's answers, and hangs up if its call is still held after them."""
    idle_looks = []

    def has_gone():
        require_reporter(meter)
        idle_looks.append(not meter._unquoted() and not meter._unreported)
        return idle_looks.count(True) > 2

    return has_gone


def require_reporter(meter):
    assert meter._reporter.is_alive(), "No quote will come: the thread that asks for them has ended."


def is_let_through(meter, gateway, request=SONNET):
    """Whether one more call starts. Its agent hangs up once it has been kept waiting with every quote known."""
    waits = []

    def has_gone():
        require_reporter(meter)
        waits.append(bool(gateway.reports) and not meter._unquoted())
        return waits.count(True) > 2

    try:
        with meter.call(asking(request), ORIGIN, has_gone):
            return True
    except Uncountable:
        return False


def test_a_runs_first_calls_go_side_by_side_under_a_small_limit(relayed):
    leave(relayed, 5)
    for _ in range(8):
        relayed.begin(body=SONNET | {"stall": "before the headers"})
    arrived(relayed.model, 8)
    assert [report["calls"] for report in relayed.reports] == [[]], "One quote serves them all."


@pytest.mark.parametrize(("usd_left", "starts"), [(SONNET_AT_MOST, False), (SONNET_AT_MOST + 0.001, True)])
def test_a_call_waits_only_if_the_open_one_could_use_up_the_rest(usd_left, starts):
    gateway = Quoting(usd_left)
    meter = SpendMeter(gateway, Stop())
    with meter.call(asking(), ORIGIN, at_once()):
        assert is_let_through(meter, gateway) == starts
    meter.close()


@pytest.mark.parametrize(("calls_left", "starts"), [(1.9, False), (2.1, True)])
@pytest.mark.parametrize("first_has_ended", [False, True])
def test_each_call_that_has_no_price_yet_has_its_own_reserve(calls_left, starts, first_has_ended):
    gateway = Quoting(calls_left * SONNET_AT_MOST)
    meter = SpendMeter(gateway, Stop())
    is_priced, send = threading.Event(), gateway.send
    gateway.send = lambda *call: (not call[1]["calls"] or is_priced.wait(30)) and send(*call)
    with ExitStack() as first:
        first.enter_context(meter.call(asking(), ORIGIN, until_stuck(meter)))
        with meter.call(asking(), ORIGIN, until_stuck(meter)):
            if first_has_ended:
                first.close()
            try:
                assert meter._has_room(asking()) == starts
            finally:
                is_priced.set()
    meter.close()


@pytest.mark.parametrize(
    ("under_way", "next_", "usd_left", "starts"),
    [
        (ALIAS, ALIAS, 500, False),
        (ALIAS, ALIAS | {"model": "another", "max_tokens": 1}, 500, False),
        (ALIAS, ALIAS, sys.float_info.max, True),
        (ALIAS, SONNET, 0.01, True),
        (SONNET, ALIAS, 500, True),
    ],
)
def test_under_a_limit_calls_of_unknown_price_go_one_at_a_time(under_way, next_, usd_left, starts):
    gateway = Quoting(usd_left)
    meter = SpendMeter(gateway, Stop())
    with meter.call(asking(under_way), ORIGIN, at_once()):
        assert not gateway.reports, "The first call waits for no quote."
        is_let_through(meter, gateway, under_way)  # Its quote is then known, and the next call's is not.
        assert is_let_through(meter, gateway, next_) == starts
    meter.close()


@pytest.mark.parametrize(
    ("names", "usd_left", "starts"),
    [
        ([SONNET["model"]], 0.5, False),
        ([SONNET["model"]], 5, True),
        ([SONNET["model"], None], 0.5, False),
        (["ours"], 0.01, True),
        ([None], 500, False),
    ],
)
def test_an_alias_is_reserved_for_under_the_name_that_answers(names, usd_left, starts):
    gateway = Quoting(usd_left)
    meter = SpendMeter(gateway, Stop())
    for name in names:
        with meter.call(count := asking(ALIAS), ORIGIN, until_stuck(meter)):
            count.passed_on(json.dumps({"model": name}).encode())
            count.passed_on(b"")
    with meter.call(asking(ALIAS), ORIGIN, until_stuck(meter)):
        assert is_let_through(meter, gateway, ALIAS) == starts
    meter.close()


@pytest.mark.parametrize(
    ("request_", "tokens"),
    [
        ({}, (16_000, 128_000)),
        ({"max_output_tokens": 9, "text": "a " * 23_900}, (16_000, 9)),
        ({"max_completion_tokens": 9, "n": 3, "text": "a " * 24_000}, (32_000, 27)),
        ({"max_tokens": 10**12, "base64": ["A" * 500_000] * 4}, (32_000, 100_000_000)),
    ],
)
def test_a_call_at_its_largest_follows_its_size_and_its_limit(request_, tokens):
    largest = asking(request_).largest
    assert (largest["input_tokens"], largest["output_tokens"]) == tokens


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("stall", ["before the headers", "after the headers"])
def test_a_call_that_the_agent_gives_up_is_ended_and_blocks_no_retry(relayed, tmp_path, stall, is_secure):
    leave(relayed, 0.1)
    with serving(self_signed(tmp_path) if is_secure else None) as model:
        relayed.start(
            ANTHROPIC_BASE_URL=f"{'https' if is_secure else 'http'}://{model.address}",
            NODE_EXTRA_CA_CERTS=str(tmp_path / "ca.pem"),
        )
        stalled = relayed.begin(body=SONNET | {"stall": stall})
        arrived(model, 1)
        stalled.close()
        assert relayed.post(body=SONNET).read() == b"{}"
        wait_for("the end of the stalled call", lambda: model.seen[0].is_ended, seconds=30)
    assert [call["is_estimate"] and call["input_tokens"] > 0 for call in relayed.calls()] == [True, True]


def test_a_call_of_unknown_price_that_the_agent_gives_up_blocks_no_retry(relayed):
    leave(relayed, 0.1)
    stalled = relayed.begin(body=ALIAS | {"stall": "before the headers"})
    arrived(relayed.model, 1)
    stalled.close()
    assert relayed.post(body=ALIAS).read() == b"{}"


def test_a_call_that_the_agent_gives_up_while_it_waits_is_never_sent(relayed):
    leave(relayed, 0.1)
    stalled = relayed.begin(body=SONNET | {"stall": "before the headers"})
    arrived(relayed.model, 1)
    waiting = relayed.begin(body=SONNET | {"name": "abandoned"})
    wait_for("the quote that the second call waits for", lambda: relayed.reports, seconds=30)
    waiting.close()
    stalled.close()
    relayed.post(body=SONNET).read()
    assert len(relayed.calls()) == 2
    assert [b"abandoned" in each.body for each in relayed.model.seen] == [False, False]
