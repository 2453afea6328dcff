"""The action `edit`."""

import pytest

from bellpull.actions.base import NotDone, Scene
from bellpull.actions.kinds import edit as kind
from bellpull.actions.stored_commands import refuse_stored_commands
from bellpull.changes import inert_text
from bellpull.changes.skip_ci import SkippedCi
from bellpull.clients.gitlab.models import Item, MergeSettings
from bellpull.constants import STANDING_ISSUE_MARKER
from bellpull.markdown.inert import is_inert
from tests.world.gitlab.actions import ISSUE, MERGE_REQUEST
from tests.world.gitlab.automatic import edit
from tests.world.run_api import started
from tests.world.world import SHOP

ORIGIN = "`ada` asked for this in #1. An agent wrote it: review with care. Run `abc`."


def item(title="Old", description="", branch="topic"):
    return Item(iid=1, title=title, description=description, state="opened", web_url="", source_branch=branch)


def ending(world, parent=ISSUE, meanwhile=lambda: None, username="developer", **fields):
    thread = world.ask(parent=parent, username=username)
    job = started(world)
    meanwhile()
    job.finish(actions=[{"action": "edit", **fields}])
    world.drain()
    return "\n".join(thread.posts())


def texts(world, parent=ISSUE):
    found = world.api("owner").http_get(parent)
    return found["title"], found["description"]


def test_the_old_text_is_folded_into_the_ending_and_both_texts_stay_text(world):
    edit(world, ISSUE, title="Old @owner", description="```\n/close\n```\n</details> <!-- kept -->")
    said = ending(world, title="Ask @owner", description="/close\n\nAsk @owner or @bellpull-developer")
    assert texts(world) == ("Ask @\u2060owner", "\\/close\n\nAsk @\u2060owner or @\u2060bellpull-developer")
    assert "Changed the title and the description." in said
    assert "The old title</summary>\n\n```\nOld @owner\n```" in said
    assert "````\n```\n/close\n```\n</details> <!-- kept -->\n````" in said
    assert world.gitlab.quick_actions == [] and len(world.pipelines()) == 1


@pytest.mark.parametrize("username", ["contractor", "bellpull-developer"])
@pytest.mark.parametrize(("role", "is_done"), [(25, False), (30, True)])
def test_each_identity_needs_its_role_at_that_moment(world, username, role, is_done):
    def set_role():
        for place in world.gitlab._project("acme/web/shop").lineage:
            if world.user_id(username) in place.members:
                place.members[world.user_id(username)] = role

    said = ending(world, meanwhile=set_role, username="contractor", title="New")
    assert (texts(world)[0] == "New", "need the role" not in said) == (is_done, is_done)


def test_a_second_edit_is_refused(world):
    thread = world.ask()
    world.answer(actions=[{"action": "edit", "title": title} for title in ("One", "Two")])
    assert texts(world)[0] == "One" and "Not done" in "".join(thread.posts())


def test_a_text_that_somebody_changed_meanwhile_stays(world):
    said = ending(
        world, meanwhile=lambda: edit(world, ISSUE, description="Mine"), title="New", description="New"
    )
    assert texts(world) == ("New", "Mine") and "Somebody changed the description" in said


def test_a_surface_that_gives_no_digests_can_still_edit(world, monkeypatch):
    monkeypatch.setattr("bellpull.surfaces.policy.text_digests", lambda _: {})
    assert "The old title" in ending(world, title="New") and texts(world)[0] == "New"


def test_the_old_text_is_not_shown_to_outsiders_unless_it_is_public(world):
    world.ask()
    run = world.workflow(world.job().run_id)
    run = run.model_copy(update={"launch": run.launch.model_copy(update={"readers": "outsiders"})})

    def check(visibility):
        world.api("owner").http_put(SHOP, post_data={"visibility": visibility})
        config = world.services.config("acme/web/shop")
        return kind.EditAction(title="New").check(Scene(world.services, run, config, 1))

    assert check("public")["new"] == {"title": "New"}
    with pytest.raises(NotDone, match="may not read"):
        check("internal")


def test_a_merge_request_keeps_the_markers_that_it_gained_meanwhile(world):
    marked = f"Draft: {texts(world, MERGE_REQUEST)[0]} [skip ci]"
    ending(world, MERGE_REQUEST, lambda: edit(world, title=marked), title="New")
    assert texts(world, MERGE_REQUEST)[0] == "Draft: New [skip ci]"


@pytest.mark.parametrize(("is_overtaken", "title"), [(False, "New"), (True, "Mine")])
def test_a_repeat_neither_writes_again_nor_forgets_the_old_text(world, monkeypatch, is_overtaken, title):
    old, apply = texts(world)[0], kind.EditAction.apply

    def twice(action, scene, plan):
        apply(action, scene, plan)
        if is_overtaken:
            edit(world, ISSUE, title="Mine")
        return apply(action, Scene(scene.services, scene.run, scene.config, 1, is_repeat=True), plan)

    monkeypatch.setattr(kind.EditAction, "apply", twice)
    said = ending(world, title="New")
    assert texts(world)[0] == title and f"```\n{old}\n```" in said
    assert ("Changed the title." in said, "Somebody changed" in said) == (not is_overtaken, is_overtaken)


def test_the_description_that_bellpull_wrote_keeps_its_own_part(world):
    world.ask()
    world.answer("Rounded the totals. Closes #1", changes={"new.py": b"x = 1\n"})
    parent = f"{SHOP}/merge_requests/2"
    own = texts(world, parent)[1].partition("Closes #1\n\n---")
    ending(world, parent, description="Better words.\n\nCloses #1")
    assert own[1] and texts(world, parent)[1] == f"Better words.\n\n{own[1]}{own[2]}"


def test_the_notice_about_ci_stays_once():
    notice = SkippedCi("bellpull-developer", MergeSettings(merge_method="ff"), by_title=True).notice
    own = f"Closes #1\n\n---\n\n{ORIGIN}\n\n{notice}"
    for written in ("New", "New\n\nCloses #1", f"New\n\n{own}"):
        assert kind._description(written, item(description=f"Old\n\n{own}")) == f"New\n\n{own}"


def test_lines_that_only_look_like_bellpulls_bring_nothing_out_of_a_code_block():
    old = f"```\n{ORIGIN} @all\n/merge\n**CI was held back** @all Closes\n```"
    new = kind._description("New", item(description=old))
    assert is_inert(new) and "/merge" not in new


@pytest.mark.parametrize(
    ("old", "branch", "written", "saved"),
    [
        ("Old", "topic", "Draft: New [skip ci]", "New"),
        ("[Draft] Old [ci skip]", "topic", "New\nline", "[Draft] New line [ci skip]"),
        ("Draft: Old", None, "New", "New"),
        ("Old", None, "Draft: New", "Draft: New"),
        ("Fix #4", "topic", "Fix #4 and fix #5", "Fix #4 and fix\u00a0#5"),
        ("Old", "topic", "x" * 255, "x" * 255),
    ],
)
def test_a_title_keeps_its_markers_and_gains_none(old, branch, written, saved):
    assert kind._title(written, item(old, branch=branch)) == saved


@pytest.mark.parametrize("written", ["", "Draft: [skip ci]", "x" * 249, "x" * 600])
def test_a_title_that_is_empty_or_too_long_with_its_marker_is_refused(written):
    with pytest.raises(NotDone, match="title"):
        kind._title(written, item("Draft: Old"))


@pytest.mark.parametrize(
    ("old", "written", "saved"),
    [
        ("Closes #1, #2 and a/b#3", "It fixes a/b#3 and #1.", "It fixes a/b#3 and #1."),
        ("Closes #1", "Closes #1, #2", "Closes\u00a0#1, #2"),
        ("Closes #1", "Closes #12", "Closes\u00a0#12"),
        ("Closes #1", "Closes #1 and ftp://x/2", "Closes\u00a0#1 and ftp://x/2"),
        ("See #1, prefixes #1, CLOSES #1", "Closes #1", "Closes\u00a0#1"),
        ("Fixes https://x/1/-/issues/5.", "Fixes https://x/1/-/issues/5", "Fixes https://x/1/-/issues/5"),
        ("Fixes https://x/1/-/issues/5", "Fixes https://x/1/-/issues/6", "Fixes\u00a0https://x/1/-/issues/6"),
        ("Old [skip ci]", "New [skip ci]", "New\n\n[skip ci]"),
        ("Old", "New [skip ci]", "New (skip ci)"),
    ],
)
def test_a_description_gains_no_closing_reference_and_no_ci_marker(old, written, saved):
    assert kind._description(written, item(description=old)) == saved
    assert inert_text.closed_references(saved) <= inert_text.closed_references(old)


def test_a_description_is_not_emptied():
    with pytest.raises(NotDone, match="empty"):
        kind._description(" \n", item(description="Old"))


def test_a_description_that_the_ending_could_not_hold_is_not_replaced():
    longest = "x" * kind.MAX_DESCRIPTION_BYTES
    assert kind._description("New", item(description=longest)) == "New"
    for old, new in ((f"{longest}x", "New"), ("Old", f"{longest}x")):
        with pytest.raises(NotDone, match="50,000 bytes"):
            kind._description(new, item(description=old))


@pytest.mark.parametrize(
    "command",
    [
        "/approve",
        "/request_changes",
        "/reviewer @a",
        "/assign_reviewer @a",
        "/timeline It broke",
        "/spend 1h",
        "/remove_zoom",
        "/link https://a.invalid",
    ],
)
def test_an_item_is_not_updated_if_its_stored_description_would_run_a_quick_action(command):
    refuse_stored_commands(item(description="```\n/approve\n```\n\n/approved is a route\n/health fails"))
    refuse_stored_commands(item(description="/close\n/rebase\n/page Ops"))  # GitLab drops what these set.
    with pytest.raises(NotDone, match="Line 2 "):
        refuse_stored_commands(item(description=f"Imported\n{command}"))


@pytest.mark.parametrize(
    "own",
    [
        "---\n\n`renovate` set this off in !1, and it ran with the rights of `ada`. "
        "An agent wrote it: review with care. Run `abc`.",
        "---\n\n`ada` asked for this in #1. An agent wrote it. Run `abc`.",
        "---\n\nThis came up in #1, in a run for `ada`. An agent wrote it. Run `abc`.",
        f"{STANDING_ISSUE_MARKER}weekly-updates -->",
    ],
)
def test_a_sponsored_origin_an_opened_issues_origin_and_a_schedules_marker_stay_once(own):
    for written in ("New", f"New\n\n{own}"):
        assert kind._description(written, item(description=f"Old\n\n{own}")) == f"New\n\n{own}"
