"""What a queue's function answers for a batch of messages."""

import json
import logging
from functools import partial

import pytest

from bellpull.batches import consume
from bellpull.clients.gitlab.transport import GitLabClosed
from tests.world import policies
from tests.world.aws import queue_url
from tests.world.world import _CONSUMERS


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


@pytest.mark.parametrize(("queue", "function"), _CONSUMERS.items())
def test_each_queues_function_may_send_a_message_anew_in_a_long_outage(world, monkeypatch, queue, function):
    """The right must not depend on an option, as a stack with Teams and no WhatsApp has the chat queue too."""

    def meet_outage(*_):
        raise GitLabClosed("GitLab is away.")

    monkeypatch.setattr(policies, "allows", partial(policies.allows, conditions=False))
    world.queues.send_message(queue_url(queue), '{"kind": "any"}')
    (message,) = world.queues.messages
    with world.role_of(function):
        answers = [consume(world.queues.receive(message), world.services, meet_outage) for _ in range(6)]
    assert [len(answer["batchItemFailures"]) for answer in answers] == [1, 1, 1, 1, 1, 0]
    assert world.queues.bodies(queue)[-1].items() >= {"kind": "any", "outage_round": 1}.items()
