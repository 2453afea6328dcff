"""The job hides the secrets of its environment, also where a tool has encoded them."""

import base64
import json

import pytest

from bellpull.job.commands import CommandLog
from bellpull.job.redaction import Secrets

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


def test_a_secret_that_is_found_leads_to_its_variable():
    secrets = Secrets(["abcdefgh"], {"ijklmnop": "B", "qrstuvwx": "A", "not-there": "C"})
    found = secrets.found_in(b"abcdefgh ijklmnop " + base64.b64encode(b"qrstuvwx"))
    assert secrets.variables_with(found) == ["A", "B"]


def test_the_longest_form_is_known_so_that_a_cut_can_leave_room_for_it():
    assert (Secrets([]).longest, Secrets(["abcdefgh"]).longest) == (0, len(base64.b64encode(b"abcdefgh")))


def test_text_that_is_no_unicode_is_still_redacted():
    assert Secrets(["abcdefgh\udcff"]).redact("\udcff abcdefgh\udcff") == "? [redacted]"
    assert Secrets([]).redact("plain") == "plain"


@pytest.mark.parametrize(
    "command",
    ["sh -c 'login made''up-pass'", """sh -c "login made'""'up-pass\""""],
    ids=["quotes are a part of it", "quotes split it"],
)
def test_a_secret_is_hidden_in_a_command_before_and_after_its_quotes_are_taken_off(command):
    log = CommandLog(Secrets(["made''up-pass"]).redact)
    log.begin(1, command)
    assert log.record()["first"][0]["command"] == "login [redacted]"
