"""The baseline: Bolt for Python acknowledges, and invokes its own function for the lazy listener."""

import os
from collections.abc import Callable

from slack_bolt import App
from slack_bolt.adapter.aws_lambda import SlackRequestHandler
from slack_bolt.authorization import AuthorizeResult

# With a token in place of `authorize`, Bolt would call auth.test on every cold start.
_INSTALLATION = AuthorizeResult(enterprise_id=None, team_id="T0ACME", bot_user_id="U0BELLPULL")


def acknowledge(ack: Callable[[], object]) -> None:
    ack()


def work() -> None:
    """It would run in the second invocation, which is not timed."""


app = App(
    signing_secret=os.environ["SLACK_SIGNING_SECRET"],
    authorize=lambda: _INSTALLATION,
    process_before_response=True,
)
app.event("app_mention")(ack=acknowledge, lazy=[work])
handler = SlackRequestHandler(app).handle
