"""Text stays text, on its way to the agent and on its way back."""

import json

import pytest

from tests.world.markdown.as_gitlab import Rendered
from tests.world.world import SHOP

# After indented code in a quote, an unquoted line is a paragraph of its own, and not more code.
QUOTED_CODE = ">     Traceback\n"


def state(world, thread):
    return world.api("owner").http_get(thread.parent)["state"]


def test_a_line_after_quoted_code_runs_no_quick_action(world):
    thread = world.ask()
    world.answer(f"{QUOTED_CODE}/close")
    assert Rendered(thread.posts()[1]).shows("/close")
    assert state(world, thread) == "opened"

    thread.reply(f"{QUOTED_CODE}/close")
    assert state(world, thread) == "closed"


def test_a_line_after_quoted_code_is_a_request_and_loses_its_comment(world):
    issue = {"title": "A fault", "description": f"{QUOTED_CODE}Please fix. <!-- SECRET -->"}
    number = world.api("developer").http_post(f"{SHOP}/issues", post_data=issue)["iid"]
    world.ask(f"{QUOTED_CODE}@bellpull-developer go <!-- SECRET -->", parent=f"{SHOP}/issues/{number}")
    brief = json.dumps(world.answer().brief)
    assert "Please fix." in brief and "SECRET" not in brief


@pytest.mark.parametrize(
    "detail", ["Ask @all <!-- now", "Ask @all <=`@a.b> @all`"], ids=["escaped", "fenced"]
)
def test_the_detail_of_a_failure_pings_nobody_and_hides_nothing(world, detail):
    thread = world.ask()
    world.answer(status="failed", detail=detail)
    (note,) = thread.posts()
    page = Rendered(note)
    assert page.shows("Ask @") and page.pings == []
    assert [comment.split(":")[0] for comment, _ in page.comments] == [" bellpull"]
