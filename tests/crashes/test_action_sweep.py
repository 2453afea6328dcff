"""A crash at any call repeats no action and loses none."""

import pytest

from bellpull.action_table import KINDS
from tests.world.crashes.simulation import Story
from tests.world.crashes.sweep import KILLS, Sweep
from tests.world.reviews.posted import MR
from tests.world.world import SHOP

ISSUE = f"{SHOP}/issues/1"
# No one item can take every kind, so the story has a request on each.
ACTIONS = {
    "issue": [
        {"action": "edit", "title": "A new title", "description": "New words."},
        {"action": "create_issue", "title": "A part"},
        {"action": "close_as_duplicate", "of": 2},
    ],
    "merge_request": [
        {"action": "label", "add": ["checked"]},
        {"action": "request_review", "users": ["owner"]},
    ],
}


class ActionSweep(Sweep):
    def begin(self, fixture, story):
        """Start where the first job is about to finish. The other sweeps cover all that comes before."""
        simulation = super().begin(fixture, story)
        owner = simulation.world.api("owner")
        owner.http_post(f"{SHOP}/labels", post_data={"name": "checked", "color": "#336699"})
        owner.http_post(f"{SHOP}/issues", post_data={"title": "The original"})
        self.old_title = owner.http_get(ISSUE)["title"]
        while not any(
            each.kind == "job" and each.payload.actions == ["finish"] for each in simulation.state.tasks
        ):
            assert simulation.step()
        return simulation

    def violations(self, **options):
        owner, told = self._simulation.world.api("owner"), "\n".join(self._simulation.person.endings())
        issue, merge_request = owner.http_get(ISSUE), owner.http_get(MR)
        holds = {
            "edited": (issue["title"], issue["description"].strip()) == ("A new title", "New words."),
            "the old title is kept": self.old_title in told,
            "one new issue": [each["title"] for each in owner.http_list(f"{SHOP}/issues")].count("A part")
            == 1,
            "linked": sorted(each["iid"] for each in owner.http_list(f"{ISSUE}/links")) == [2, 3],
            "closed": issue["state"] == "closed",
            "labelled": "checked" in merge_request["labels"],
            "a reviewer": [each["username"] for each in merge_request["reviewers"]] == ["owner"],
            "each is listed as done": told.count("\n- ") == len(KINDS) and "⚠️" not in told,
        }
        return super().violations(**options) + [
            f"not {what}: {told}" for what, held in holds.items() if not held
        ]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_wherever_a_function_is_killed_each_action_is_done_once(request, record_property):
    assert {each["action"] for listed in ACTIONS.values() for each in listed} == set(KINDS)
    story = Story("gitlab_items", "gitlab_ci", requests=2, changes=False, actions=ACTIONS)
    sweep = ActionSweep(request.getfixturevalue, story)
    record_property("cases", len(sweep.cases(*KILLS)))
    assert sweep.unharmed == []
    assert "\n".join(sweep.findings(*KILLS)) == ""
