"""What a queue's function answers for a batch of messages."""

import json
import logging

import pytest

from bellpull.batches import consume


def batch(*bodies):
    return {"Records": [{"messageId": str(number), "body": body} for number, body in enumerate(bodies)]}


def handle(_services, message):
    if "text" in message:
        raise ValueError(message["text"])


@pytest.mark.parametrize(
    ("bodies", "failed"),
    [(["{}", "{}"], ""), (['{"text": ""}', "{}", "no JSON"], "02"), (['{"text": ""}', "no JSON"], "01")],
)
def test_each_failed_message_is_reported_by_itself_even_if_all_fail(bodies, failed):
    failures = [{"itemIdentifier": number} for number in failed]
    assert consume(batch(*bodies), None, handle) == {"batchItemFailures": failures}


def test_powertools_logs_no_text_of_a_message_even_when_debugging(monkeypatch, capsys, caplog):
    monkeypatch.setattr(logging.getLogger("aws_lambda_powertools"), "propagate", True)
    caplog.set_level(logging.DEBUG, "aws_lambda_powertools")
    consume(batch(json.dumps({"text": "private"})), None, handle)
    assert "Record processing exception" in caplog.text
    assert "private" not in caplog.text + "".join(capsys.readouterr())
