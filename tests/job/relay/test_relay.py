"""The relay, between a client and a model on loopback."""

import http.client
import json
import threading
from base64 import b64encode
from urllib.parse import urlsplit

import pytest

from bellpull.job.model_endpoint import is_exempt
from bellpull.job.relay import meter
from bellpull.job.stop import CallFailed, StepFailed
from tests.world.jobs.certificates import self_signed
from tests.world.jobs.relay import (
    ANTHROPIC,
    CHAT,
    CHOICE,
    END,
    KEY,
    MESSAGES,
    OF_CHAT,
    OF_RESPONSES,
    RESPONSES,
    START,
    TEXT,
    counts,
    serving,
    stream,
)


@pytest.mark.parametrize(
    ("path", "reply", "written"),
    [
        (MESSAGES, stream(START, TEXT, END), 30),
        (MESSAGES, json.dumps({"model": "m", "usage": ANTHROPIC | {"output_tokens": 7}}).encode(), 30),
        (CHAT, stream(CHOICE, {"choices": [], "usage": OF_CHAT}) + b"data: [DONE]", 0),
        (CHAT, json.dumps({"model": "m", "usage": OF_CHAT}).encode(), 0),
        (
            RESPONSES,
            stream({"type": "response.completed", "response": {"model": "m", "usage": OF_RESPONSES}}),
            0,
        ),
        (RESPONSES, json.dumps({"model": "m", "usage": OF_RESPONSES}).encode(), 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_reply_passes_unchanged_and_is_counted_however_it_is_cut(relayed, path, reply, written):
    relayed.model.pieces = [reply[at : at + 7] for at in range(0, len(reply), 7)]
    assert relayed.post(path).read() == reply
    (call,) = relayed.calls()
    assert (call["model"], counts(call)) == ("m", (100, 60, written, 7, False))


@pytest.mark.parametrize("more", [{}, {"stream_options": {"include_usage": False}}])
def test_a_streamed_chat_is_asked_for_its_count_which_the_agent_does_not_see(relayed, more):
    relayed.model.pieces = [stream(CHOICE, {"choices": [], "usage": OF_CHAT})]
    assert relayed.post(CHAT, {"stream": True, **more}).read().strip() == stream(CHOICE).strip()
    assert json.loads(relayed.model.seen[0].body)["stream_options"] == {"include_usage": True}
    assert counts(relayed.calls()[0]) == (100, 60, 0, 7, False)


def test_a_stream_that_breaks_off_does_so_for_the_agent_and_is_estimated(relayed):
    relayed.model.pieces = [stream(START, TEXT), None]
    with pytest.raises(http.client.IncompleteRead):
        relayed.post().read()
    assert counts(relayed.calls()[0]) == (100, 60, 30, 100, True)


def test_a_reply_is_streamed_and_counts_if_the_run_ends_in_its_middle(relayed):
    rest = threading.Event()
    relayed.model.pieces = [stream(CHOICE), rest]
    assert relayed.post(CHAT, {"text": "word " * 800}).readline().startswith(b"data:")
    assert counts(relayed.calls()[0]) == (1003, 0, 0, 0, True)
    rest.set()


def test_each_key_goes_to_its_own_endpoint(relayed):
    relayed.post(f"{MESSAGES}?beta=true").read()
    relayed.post(RESPONSES).read()
    assert [
        (each.path, each.headers["x-api-key"], each.headers["authorization"]) for each in relayed.model.seen
    ] == [
        ("/a/v1/messages?beta=true", KEY, None),
        ("/v1/responses?version=1", None, f"Bearer {KEY}-2"),
    ]
    assert KEY not in str(relayed.variables)


def test_only_the_agents_calls_to_the_models_routes_are_forwarded(relayed):
    relayed.start()
    for headers in ({}, {"x-api-key": KEY}, {"x-api-key": relayed.variables["ANTHROPIC_API_KEY"][:-1]}):
        assert relayed.post(headers=headers).status == 401
    elsewhere = f"http://{relayed.model.address}/v1/messages"
    for path in (
        "/anthropic/v1/files",
        f"{MESSAGES}/batches",
        f"{MESSAGES}/../files",
        "/openai/v1/messages",
        elsewhere,
    ):
        assert relayed.post(path).status == 404
    assert relayed.post(RESPONSES, {"background": True}).status == 400
    assert (relayed.model.seen, relayed.calls()) == ([], [])


@pytest.mark.parametrize(("status", "told"), [(307, 502), (401, 401), (529, 529)])
def test_a_refusal_costs_nothing_and_neither_leads_elsewhere_nor_quotes_the_key(relayed, status, told):
    relayed.model.status, relayed.model.pieces = status, [b"Bad key: the-mod", b"el-key"]
    reply = relayed.post()
    assert (reply.status, KEY.encode() in reply.read()) == (told, False)
    assert (len(relayed.model.seen), relayed.calls()) == (1, [])


@pytest.mark.parametrize("status", [200, 400])
def test_a_header_of_the_reply_does_not_quote_the_key(relayed, status):
    relayed.model.status = status
    reply = relayed.post()
    assert (reply.headers["X-Caller"], reply.read()) == ("key [redacted]", b"{}")


def test_near_a_limit_the_next_call_waits_for_the_price_of_the_last(relayed):
    priced = threading.Event()
    relayed.answer = lambda: priced.wait(5) and {"usd_left": 0, "limit": "It is spent."}
    relayed.post().read()
    assert not relayed.stop.refusal
    threading.Timer(0.05, priced.set).start()
    assert b"It is spent." in relayed.post().read()
    assert (len(relayed.model.seen), relayed.stop.refusal.status) == (1, "limit_reached")


def test_far_from_a_limit_no_call_waits_for_the_gateway(relayed):
    priced = threading.Event()
    relayed.answer = lambda: (len(relayed.reports) == 1 or priced.wait(10)) and {"usd_left": 500}
    assert [relayed.post().read() for _ in range(4)] == [b"{}"] * 4
    priced.set()
    assert len(relayed.calls()) == 4


def test_a_report_that_fails_is_repeated_as_it_was(relayed, monkeypatch):
    monkeypatch.setattr(meter, "RETRY_DELAYS", (0, 0, 0))

    def answer():
        if len(relayed.reports) == 1:
            raise CallFailed
        return {}

    relayed.answer = answer
    relayed.post().read()
    relayed.post().read()
    relayed.calls()
    assert [(report["sequence"], len(report["calls"])) for report in relayed.reports] == [
        (1, 1),
        (1, 1),
        (2, 1),
    ]


def test_an_agent_whose_spending_cannot_be_reported_is_stopped_and_told_why(relayed, monkeypatch):
    monkeypatch.setattr(meter, "RETRY_DELAYS", (0, 0, 0.001))

    def answer():
        raise CallFailed

    relayed.answer = answer
    relayed.post().read()
    assert (relayed.post().status, len(relayed.model.seen)) == (400, 1)
    with pytest.raises(StepFailed, match="the gateway could not be told"):
        relayed.stop.check()


@pytest.mark.parametrize(("no_proxy", "is_trusted"), [("", True), ("127.0.0.0/8", True), ("", False)])
def test_an_https_proxy_is_honoured_and_the_certificate_checked(relayed, tmp_path, no_proxy, is_trusted):
    with serving(self_signed(tmp_path)) as secure:
        relayed.start(
            ANTHROPIC_BASE_URL=f"https://{secure.address}",
            HTTPS_PROXY=f"http://me:p%40ss@{relayed.model.address}",
            NO_PROXY=no_proxy,
            NODE_EXTRA_CA_CERTS=str(tmp_path / "ca.pem") if is_trusted else "",
        )
        assert relayed.post().status == (200 if is_trusted else 502)
    tunnels = [(each.path, each.headers["Proxy-Authorization"]) for each in relayed.model.seen]
    assert tunnels == ([] if no_proxy else [(secure.address, f"Basic {b64encode(b'me:p@ss').decode()}")])
    assert [each.headers["Proxy-Authorization"] for each in secure.seen] == [None] * is_trusted
    assert relayed.variables["no_proxy"].split(",")[-1] == "127.0.0.1"


def test_no_proxy_matches_whole_labels():
    entries = [
        "*",
        "model.test",
        ".model.test",
        "a, api.model.test:443",
        "odel.test",
        "api.model.test:80",
        "",
    ]
    found = [is_exempt(urlsplit("https://api.model.test"), entry) for entry in entries]
    assert found == [True] * 4 + [False] * 3


def test_an_address_that_is_none_is_named(relayed):
    with pytest.raises(StepFailed, match="OPENAI_BASE_URL must be an address"):
        relayed.start(OPENAI_BASE_URL="localhost:1")


COMPACTED = [
    {"type": "compaction", "input_tokens": 900, "output_tokens": 50},
    {"type": "message", **ANTHROPIC},
]


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ({"input_tokens": 0, "cache_read_input_tokens": 70, "output_tokens": 7}, (100, 70, 30, 7, False)),
        ({"input_tokens": 0, "cache_read_input_tokens": 69, "output_tokens": 7}, (109, 69, 30, 7, False)),
        ({"input_tokens": 0, "cache_read_input_tokens": 0, "output_tokens": 7}, (100, 60, 30, 7, False)),
        ({"input_tokens": 0, "output_tokens": 0}, (100, 60, 30, 100, True)),
        ({"output_tokens": 7, "iterations": COMPACTED}, (1000, 60, 30, 57, False)),
    ],
)
def test_the_last_event_neither_loses_nor_doubles_tokens(relayed, last, expected):
    relayed.model.pieces = [stream(START, TEXT, END | {"usage": last})]
    relayed.post().read()
    assert counts(relayed.calls()[0]) == expected


def test_a_reply_whose_counts_are_all_zero_is_estimated(relayed):
    relayed.model.pieces = [b'{"usage": {"prompt_tokens": 0, "completion_tokens": 0}}']
    relayed.post(CHAT, {"text": "word " * 800}).read()
    assert counts(relayed.calls()[0]) == (1003, 0, 0, 13, True)
