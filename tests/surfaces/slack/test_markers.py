"""Which Slack messages the app takes for its own."""

import pytest

from bellpull.clients.slack import Bot, Posted
from bellpull.surfaces.slack.markers import marker

METADATA = {"event_type": "bellpull_post", "event_payload": {"run_id": "r", "kind": "answer"}}


@pytest.mark.parametrize(
    ("fields", "own_bot_id", "is_marked"),
    [
        ({"user": "U1"}, "B1", True),
        ({"bot_id": "B1"}, "B1", True),
        ({"user": "U2", "bot_id": "B2"}, "B1", False),
        ({"user": "U2"}, None, False),
        ({"user": "U1", "metadata": None}, "B1", False),
        ({"user": "U1", "metadata": METADATA | {"event_type": "other"}}, "B1", False),
    ],
)
def test_a_marker_counts_only_on_the_apps_own_message(fields, own_bot_id, is_marked):
    message = Posted.model_validate({"ts": "1.0", "metadata": METADATA} | fields)
    assert marker(message, Bot(user_id="U1", bot_id=own_bot_id)) == (("r", "answer") if is_marked else None)
