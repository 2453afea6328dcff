"""Which merge requests start nothing by themselves, and for whom a push's run works."""

from types import SimpleNamespace

import pytest

from bellpull.catalog.config import Exclusions
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role, User, run_id_for
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.unasked_screening import screen_item, screen_role
from tests.world.gitlab.automatic import opted_in, push, runs, wait

AUTHOR = User(id=1, username="Renovate")
CONSUMER = SimpleNamespace(exclude=Exclusions(authors=["renovate"], target_branches=["release"]))


def item(**fields):
    return Item(**{"iid": 1, "title": "New", "state": "opened", "web_url": ""} | fields)


def cause_of(screen, *arguments):
    try:
        screen(*arguments)
    except Dropped as dropped:
        return dropped.cause
    return None


def test_it_takes_a_developer():
    causes = [
        cause_of(screen_role, AUTHOR, role) for role in (Role.REPORTER, Role.DEVELOPER - 1, Role.DEVELOPER)
    ]
    assert causes == ["lacks_role", "lacks_role", None]


@pytest.mark.parametrize(
    ("found", "cause"),
    [
        (item(), None),
        (item(author=User(id=2, username="developer"), target_branch="main"), None),
        (None, "item_not_found"),
        (item(state="merged"), "not_open"),
        (item(draft=True), "draft"),
        (item(author=AUTHOR), "excluded"),
        (item(target_branch="release"), "excluded"),
    ],
)
def test_it_takes_an_open_item_that_is_ready_and_not_excluded(found, cause):
    assert cause_of(screen_item, CONSUMER, found) == cause


def test_a_push_that_has_waited_longest_starts_the_run_of_whoever_pushed_the_head(world):
    world.apply(opted_in())
    push(world)
    wait(world, 30)
    head = push(world, username="owner")
    wait(world, 600)
    (run,) = runs(world)
    assert (run.launch.user.username, run.request["head"]) == ("owner", head)
    account = world.user_id("bellpull-reviewer")
    assert run.id == run_id_for("push", run.request["parent"], account, head, run.launch.diff_base)
