"""Who is shown what of the items that a request does not name."""

from types import SimpleNamespace

import pytest

from bellpull.disclosure import knows_confidential
from bellpull.domain import Project, Role
from bellpull.reading.rights import ProjectAccess, RunRights
from bellpull.reading.unasked import unasked_access
from tests.world.run_api import VAULT, set_role, started
from tests.world.slack import ALLOWED, BOT, SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

REQUEST = f"{SHOP}/merge_requests/1"
WORDS = ("OPEN", "INTERNAL", "SECRET", "ELSEWHERE", "FARSECRET", "FARNOTE")


@pytest.fixture
def owner(world):
    """The merge request closes an open issue and a confidential one, in the shop and in the vault."""
    owner = world.api("owner")
    owner.http_put(f"{SHOP}/issues/1", post_data={"description": "OPEN"})
    owner.http_post(f"{SHOP}/issues/1/notes", post_data={"body": "INTERNAL", "internal": True})
    owner.http_post(f"{SHOP}/issues", post_data={"title": "SECRET", "confidential": True})
    owner.http_put(f"{VAULT}/issues/1", post_data={"description": "ELSEWHERE", "confidential": False})
    owner.http_post(f"{VAULT}/issues/1/notes", post_data={"body": "FARNOTE", "internal": True})
    owner.http_post(f"{VAULT}/issues", post_data={"title": "FARSECRET", "confidential": True})
    owner.http_put(REQUEST, post_data={"description": "Closes #1, #2, acme/vault#1, acme/vault#2"})
    for username in ("developer", "bellpull-developer"):
        set_role(world, username, Role.DEVELOPER)
    return owner


def shown(world):
    job = started(world)
    words = {word for word in WORDS if f" {word}" in job.brief["goal"]}
    assert knows_confidential(world.workflow(job.run_id)) == bool(words & {"SECRET", "INTERNAL"})
    return words


@pytest.mark.parametrize(
    ("shop", "vault", "is_internal", "expected"),
    [
        ({"visibility": "public"}, {"visibility": "public"}, False, {"OPEN", "ELSEWHERE"}),
        ({"visibility": "internal"}, {"visibility": "internal"}, False, {"OPEN"}),
        ({"visibility": "private"}, {"visibility": "public"}, False, {"OPEN", "SECRET", "ELSEWHERE"}),
        (
            {"issues_access_level": "private"},
            {"visibility": "public", "issues_access_level": "private"},
            False,
            set(),
        ),
        ({"visibility": "private", "issues_access_level": "private"}, {}, False, {"OPEN", "SECRET"}),
        (
            {"issues_access_level": "private"},
            {"visibility": "public"},
            True,
            {"OPEN", "SECRET", "INTERNAL", "ELSEWHERE"},
        ),
    ],
)
def test_a_merge_request_is_shown_what_its_readers_see(world, owner, shop, vault, is_internal, expected):
    owner.http_put(SHOP, post_data=shop)
    owner.http_put(VAULT, post_data={"visibility": "private"} | vault)
    note = {"body": "@bellpull-developer look", "internal": is_internal}
    world.api("developer").http_post(f"{REQUEST}/notes", post_data=note)
    assert shown(world) == expected


@pytest.mark.parametrize(
    ("visibility", "place", "expected"),
    [
        ("private", {}, {"OPEN"}),
        ("private", {"channel": ALLOWED}, set()),
        ("public", {"channel": ALLOWED}, {"OPEN"}),
    ],
)
def test_a_chat_is_shown_nothing_confidential(slack, world, owner, visibility, place, expected):
    world.apply(CONFIG + SLACK_CONFIG)
    owner.http_put(SHOP, post_data={"visibility": visibility})
    slack.ask(f"{BOT} sum up acme/web/shop!1", **place)
    assert shown(world) == expected


def test_nothing_of_a_direct_message_reaches_a_thread(slack, world):
    world.apply(CONFIG + SLACK_CONFIG)
    slack.ask("look at acme/web/shop#1 and WHISPER", channel=None)
    assert world.answer("I WHISPER too.").brief["context"]["issue_id"] == 1
    world.ask()
    goal = started(world).brief["goal"]
    assert "WHISPER" not in goal and "A run on" not in goal


@pytest.mark.parametrize("change", ["confidential", "deleted"])
def test_an_issue_that_is_hidden_since_takes_its_runs_with_it(world, change):
    world.ask("@bellpull-developer mend the HOLE")
    world.answer("Mended.", changes={"new": b"new"})
    if change == "deleted":
        world.gitlab.fail("GET", r"/issues/1$", status=404, times=None)
    else:
        world.api("owner").http_put(f"{SHOP}/issues/1", post_data={"confidential": True})
    world.ask(parent=f"{SHOP}/merge_requests/2")
    goal = started(world).brief["goal"]
    assert "HOLE" not in goal and "issue #1" not in goal.lower() and "could not be read" not in goal


@pytest.mark.parametrize(("role", "sees"), [(Role.PLANNER, True), (Role.GUEST, False)])
def test_the_persons_role_and_the_place_of_the_answer_count(world, role, sees):
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    world.ask(username="contractor", parent=REQUEST)
    launch = world.workflow(world.job().run_id).launch
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": role}
    )

    def access(feature, **changed):
        asked = launch.model_copy(update=changed)
        return unasked_access(RunRights(world.services, asked), asked, feature, launch.project.id)

    assert access("issues").access.sees_confidential == sees
    assert access("issues", readers="members").shows_internal_notes == sees
    assert not access("issues", merge_request_id=None, issue_id=1).access.sees_confidential
    assert access("merge_requests") is None


NOTHING, OPEN, CONFIDENTIAL, ALL = None, (False, False), (True, False), (True, True)


def test_the_rule_for_each_source_and_audience():
    def seen(visibility, *, project=1, closed=(), planner=True, readers="project", in_gitlab=True, request=1):
        source = Project(
            id=project, path="a/b", web_url="", clone_url="", visibility=visibility, members_only=closed
        )
        rights = SimpleNamespace(
            to=lambda *asked: {("issues", project): ProjectAccess(None, source, planner)}[asked]
        )
        launch = SimpleNamespace(
            project=SimpleNamespace(id=1),
            readers=readers,
            answers_in_gitlab=in_gitlab,
            merge_request_id=request,
        )
        if (allowed := unasked_access(rights, launch, "issues", project)) is None:
            return NOTHING
        assert allowed.shows(SimpleNamespace(confidential=False))
        return allowed.shows(SimpleNamespace(confidential=True)), allowed.shows_internal_notes

    closed = ("issues",)
    assert seen("public") == seen("internal") == seen("public", closed=("builds",)) == OPEN
    assert seen("public", closed=closed) == seen("internal", closed=closed) == NOTHING
    assert seen("private") == seen("private", closed=closed) == CONFIDENTIAL
    assert seen("private", planner=False) == seen("private", request=None) == OPEN
    assert seen("private", in_gitlab=False) == OPEN
    assert seen("public", readers="members", closed=closed) == ALL
    assert seen("public", readers="members", planner=False) == OPEN
    for far in ({"project": 2}, {"project": 2, "readers": "members"}, {"readers": "outsiders"}):
        assert seen("public", **far) == OPEN
        assert seen("internal", **far) == seen("private", **far) == NOTHING
        assert seen("public", closed=closed, **far) == NOTHING
    assert unasked_access(SimpleNamespace(to=lambda *_: None), None, "issues", 1) is None
