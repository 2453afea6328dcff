"""How an item that was moved, cloned or imported is told from a new one."""

from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.models import Item
from bellpull.domain import Resource, User
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab import descriptions
from bellpull.surfaces.gitlab.triggers import automatic

AUTHOR = User(id=1, username="developer")
ISSUE = Resource(kind="issue", iid=1)
MOVED, CLONED, EDITED = "moved from acme/vault#1", "cloned from acme/vault#1", "changed the description"


def gitlab_with(*bodies, system=True, **fields):
    """It has one issue with those notes, the newest first."""
    item = Item(**{"iid": 1, "title": "New", "state": "opened", "web_url": "", "author": AUTHOR} | fields)
    notes = [{"id": 1, "body": body, "author": AUTHOR, "system": system} for body in bodies]
    return SimpleNamespace(item=lambda *_: item, pages=lambda *_, **__: notes)


def cause_of(screen, *arguments, **options):
    try:
        screen(*arguments, **options)
    except Dropped as dropped:
        return dropped.cause
    return None


@pytest.mark.parametrize(
    ("gitlab", "cause"),
    [
        (gitlab_with(), None),
        (gitlab_with("moved to acme/vault#1"), None),
        (gitlab_with(MOVED, system=False), None),
        (gitlab_with(MOVED), "copied"),
        (gitlab_with(EDITED, CLONED), "copied"),
        (gitlab_with(imported=True), "copied"),
    ],
)
def test_a_copys_description_asks_for_nothing_until_it_is_edited(monkeypatch, gitlab, cause):
    monkeypatch.setattr(descriptions, "accounts_mentioned", lambda *_: [])
    read = descriptions.read_description(gitlab, 5, ISSUE)
    assert cause_of(descriptions.screen_description, None, *read, is_new=True) == cause
    assert cause_of(descriptions.screen_description, None, *read, is_new=False) is None


@pytest.mark.parametrize(
    ("gitlab", "action", "cause"),
    [
        (gitlab_with(), "open", None),
        (gitlab_with(imported=True), "open", "copied"),
        (gitlab_with(author=None), "open", "copied"),
        (gitlab_with(author=User(id=2, username="guest")), "open", "copied"),
        (gitlab_with(imported=True), "update", None),
    ],
)
def test_only_its_authors_opening_of_a_new_item_starts_a_flow_unasked(gitlab, action, cause):
    event = SimpleNamespace(object_attributes=SimpleNamespace(action=action), resource=ISSUE)
    assert cause_of(automatic._read_back, gitlab, event, SimpleNamespace(project_id=5, user=AUTHOR)) == cause


@pytest.mark.parametrize(
    ("notes", "copied"),
    [
        ([EDITED], set()),
        ([MOVED, EDITED, "assigned to @bot"], {"assign", "mention"}),
        ([EDITED, MOVED], {"assign"}),
        (["assigned to @bot", CLONED], {"mention"}),
        (["assigned to @other", "unassigned @bot", CLONED], {"assign", "mention"}),
    ],
)
def test_what_nobody_has_set_since_came_with_the_copy(notes, copied):
    assert descriptions.came_with_copy(gitlab_with(*notes), "/projects/5/issues/1", "bot") == copied
