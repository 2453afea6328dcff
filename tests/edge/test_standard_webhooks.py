import base64
import time
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from standardwebhooks import Webhook

from bellpull.surfaces.standard_webhooks import sign, verify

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
