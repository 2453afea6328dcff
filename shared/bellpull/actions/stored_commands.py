"""Quick actions that stand in a stored description, as they can after an import.

GitLab reads the stored description at every update. It ignores what such a command would set, but one that
acts at once, such as `/approve`, runs in the name of whoever updates the item.
"""

import re
from contextlib import suppress

from bellpull.actions.base import NotDone
from bellpull.clients.gitlab.models import Item
from bellpull.markdown.inert import lines_of
from bellpull.markdown.page import Page
from bellpull.markdown.render import TooComplexError

_COMMANDS = (
    # These call a service from their block in `lib/gitlab/quick_actions`, or its twin under `ee/`.
    "approve unapprove submit_review request_changes request_review assign_reviewer reviewer run_pipeline "
    "relate unlink blocks blocked_by link zoom remove_zoom add_email remove_email convert_to_ticket "
    "publish timeline promote_to checkin_reminder "
    # GitLab reads the text twice, and drops only what is equal both times. These hold the present time.
    "spend spent spend_time "
    # GitLab 19.3 has no such command. It is refused in case another release does.
    "ship"
)
_ACTS_AT_ONCE = re.compile(rf"/({'|'.join(_COMMANDS.split())})(?: |\s*$)", re.IGNORECASE)


def refuse_stored_commands(item: Item) -> None:
    """Raise `NotDone` if updating the item would run a quick action."""
    text = item.texts["description"]
    found = {number for number, line in enumerate(text.split("\n"), 1) if _ACTS_AT_ONCE.match(line)}
    if found:
        with suppress(TooComplexError):
            found &= {number for lines in lines_of(Page(text), "p") for number in lines}
    if found:
        raise NotDone(f"Line {min(found)} of its description is a quick action, which any change would run.")
