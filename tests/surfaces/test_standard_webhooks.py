import base64
import time
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from standardwebhooks import Webhook

from bellpull.surfaces.standard_webhooks import sign, signed_headers, verify

NOW = 1_800_000_000
KEY = "whsec_" + base64.b64encode(bytes(range(32))).decode()


def headers(signature, timestamp=NOW):
    return {"webhook-id": "m1", "webhook-timestamp": str(timestamp), "webhook-signature": signature}


@settings(deadline=None)
@given(body=st.text(), key=st.binary(min_size=24, max_size=64))
def test_signatures_agree_with_the_reference_library(body, key):
    secret = "whsec_" + base64.b64encode(key).decode()
    theirs = Webhook(secret).sign("m1", datetime.fromtimestamp(NOW, UTC), body)
    assert sign(secret, "m1", NOW, body.encode()) == theirs
    assert verify(headers(theirs), body.encode(), [secret], now=NOW)
    assert not verify(headers(theirs), body.encode() + b" ", [secret], now=NOW)


def test_the_reference_library_accepts_our_signature():
    now = int(time.time())
    assert Webhook(KEY).verify(b'{"a": 1}', headers(sign(KEY, "m1", now, b'{"a": 1}'), now)) == {"a": 1}


def test_one_match_among_several_signatures_and_secrets_is_enough():
    offered = f"v1a,AAAA v1,é {sign(KEY, 'm1', NOW, b'')}"
    assert verify(headers(offered), b"", ["whsec_not base64", "whsec_", KEY], now=NOW)


@pytest.mark.parametrize(("age", "accepted"), [(300, True), (301, False), (-300, True), (-301, False)])
def test_a_signature_is_good_for_five_minutes(age, accepted):
    assert verify(headers(sign(KEY, "m1", NOW, b"")), b"", [KEY], now=NOW + age) is accepted


@pytest.mark.parametrize("timestamp", ["", "nan", "1e9", "²", "9" * 5000], ids=lambda text: text[:5])
def test_a_timestamp_that_is_no_time_is_refused(timestamp):
    assert not verify(headers(sign(KEY, "m1", timestamp, b""), timestamp), b"", [KEY], now=NOW)


def test_we_sign_with_each_secret():
    other, now = "whsec_" + "A" * 32, int(time.time())
    sent = signed_headers("m1", now, b"{}", [KEY, other])
    assert Webhook(KEY).verify(b"{}", sent) == Webhook(other).verify(b"{}", sent) == {}


@pytest.mark.parametrize("length", [31, 32, 33])
def test_a_secret_may_lack_its_prefix_and_padding(length):
    secret = base64.b64encode(bytes(length)).decode()
    assert sign(secret.rstrip("="), "m1", NOW, b"") == sign(f"whsec_{secret}", "m1", NOW, b"")


@pytest.mark.parametrize("secret", ["whsec_", "whsec_AAAA!!!!"])
def test_a_secret_that_is_empty_or_no_base64_signs_nothing(secret):
    with pytest.raises(ValueError):
        sign(secret, "m1", NOW, b"")


@pytest.mark.parametrize("name", ["webhook-id", "webhook-timestamp", "webhook-signature"])
def test_a_header_that_is_missing_or_no_unicode_is_refused(name):
    sent = headers(sign(KEY, "m1", NOW, b""))
    assert not verify(sent | {name: "\ud800"}, b"", [KEY], now=NOW)
    del sent[name]
    assert not verify(sent, b"", [KEY], now=NOW)


def test_a_message_without_an_id_is_refused_even_if_it_is_signed():
    assert not verify(headers(sign(KEY, "", NOW, b"")) | {"webhook-id": ""}, b"", [KEY], now=NOW)


@pytest.mark.parametrize(("digits", "accepted"), [(12, True), (13, False)])
def test_a_timestamp_may_have_twelve_digits(digits, accepted):
    timestamp = str(NOW).zfill(digits)
    assert verify(headers(sign(KEY, "m1", timestamp, b""), timestamp), b"", [KEY], now=NOW) is accepted
