"""The job hides the secrets of its environment, also where a tool has encoded them."""

import base64
import json

import pytest

from bellpull.runners.job.redaction import Secrets

SECRET = 'p"ss>>>w???rd~é'


def test_a_secret_is_hidden_as_it_is_and_inside_json():
    assert Secrets([f" {SECRET}\n"]).redact(f"{SECRET} {json.dumps(SECRET)}") == '[redacted] "[redacted]"'


@pytest.mark.parametrize("encode", [base64.b64encode, base64.urlsafe_b64encode])
def test_a_secret_is_hidden_in_base64_at_any_offset(encode):
    secrets = Secrets([SECRET])
    assert secrets.redact_bytes(encode(SECRET.encode())) == b"[redacted]"
    # What is left are the characters that hold bits of the text around the secret.
    for before, left in [("", (0, 3)), ("a", (2, 2)), ("ab", (3, 4))]:
        encoded = encode(f"{before}{SECRET}z".encode())
        assert tuple(map(len, secrets.redact_bytes(encoded).split(b"[redacted]"))) == left


def test_a_value_under_eight_characters_is_no_secret():
    assert Secrets(["1234567", "abcdefgh"]).redact("1234567 abcdefgh") == "1234567 [redacted]"


def test_a_secret_that_begins_with_another_goes_whole():
    assert Secrets(["abcdefgh", "abcdefgh-more"]).redact("abcdefgh-more") == "[redacted]"


def test_only_the_forms_that_occur_are_found():
    assert Secrets(["abcdefgh", "ijklmnop"]).found_in(b"-abcdefgh-") == {b"abcdefgh"}


def test_the_longest_form_is_known_so_that_a_cut_can_leave_room_for_it():
    assert (Secrets([]).longest, Secrets(["abcdefgh"]).longest) == (0, len(base64.b64encode(b"abcdefgh")))


def test_text_that_is_no_unicode_is_still_redacted():
    assert Secrets(["abcdefgh\udcff"]).redact("\udcff abcdefgh\udcff") == "? [redacted]"
    assert Secrets([]).redact("plain") == "plain"
