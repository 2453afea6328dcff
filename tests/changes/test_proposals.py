"""A merge request says what it does, and nothing that the agent writes in it takes effect."""

import re
import subprocess
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bellpull.changes import inert_text
from bellpull.sandbox.gitlab.closing import _STATEMENT
from tests.world.changes.git_objects import Work
from tests.world.changes.packs import pack_of
from tests.world.changes.publishing import ANSWER, BOT, PUSH, hand_in, made, own_commits, push
from tests.world.gitlab.actions import FIXING, MERGE_REQUEST, fail_pipeline
from tests.world.jobs.scripted import Job
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.world import CONFIG, SHOP

WRITTEN = "Apply discounts to totals\n\nThe total ignored them."


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def closed_by(world, request):
    issues = world.api("owner").http_get(f"{SHOP}/merge_requests/{request.iid}/closes_issues")
    return [issue["references"]["full"] for issue in issues]


def test_the_file_makes_the_title_the_description_the_commit_and_the_branch(world, shop):
    world.ask()
    job = hand_in(world, merge_request=WRITTEN, commit_messages=["wip"])
    request, commit = made(shop)
    assert request.title == "Draft: Apply discounts to totals"
    assert request.description.startswith("The total ignored them.\n")
    assert commit.message.startswith("Apply discounts to totals [skip ci]\n\nThe total ignored them.\n\nCo-")
    assert request.source_branch == f"bellpull/apply-discounts-to-totals-{job.run_id[:8]}"
    assert [person["username"] for person in request.assignees] == ["developer"]
    issue = shop.issues.get(1)
    (asking,) = [note for note in issue.notes.list() if note.author["username"] == "developer"]
    assert f"{issue.web_url}#note_{asking.id}" in request.description and closed_by(world, request) == []


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff# Round totals\r\n\r\nWhy.\r\n",
        "\n  \n**Round totals**\nWhy.",
        "```markdown\nRound totals\n\nWhy.\n```\n",
        "Title: Round totals\n=====\nWhy.",
        "#\u00a0Round totals\n\nWhy.",
        "Draft: [Draft] Round [CI skip] totals\n\nWhy.",
    ],
)
def test_the_file_is_read_as_agents_write_it(world, shop, text):
    world.ask()
    hand_in(world, merge_request=text)
    request, _ = made(shop)
    assert request.title == "Draft: Round totals" and request.description.startswith("Why.\n")


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("修复折扣计算", "issue-1"),
        ("Größe ändern..lock @{ ~^:?*[\\", "grosse-andern-lock"),
        ("word " * 400, "-".join(["word"] * 8)),
        ("@a " * 400, "-".join("a" * 20)),
        ("x" * 400, "x" * 41),
    ],
    ids=["Chinese", "signs", "long", "mentions", "one word"],
)
def test_any_title_gives_a_valid_branch_and_loses_nothing(world, shop, title, words):
    world.ask()
    job = hand_in(world, merge_request=title)
    request, _ = made(shop)
    assert request.source_branch == f"bellpull/{words}-{job.run_id[:8]}"
    subprocess.run(["git", "check-ref-format", f"refs/heads/{request.source_branch}"], check=True)
    assert title.strip() in (request.title + request.description).replace("\u2060", "")


def test_with_no_file_the_agents_commits_speak(world, shop):
    world.ask()
    messages = ["Merge branch 'main'", "Round totals\n\nCents got lost.\n", "Test the rounding\n"]
    hand_in(world, merge_request=" \n", commit_messages=messages)
    request, commit = made(shop)
    assert request.title == "Draft: Round totals"
    assert all(
        "Cents got lost.\n\nTest the rounding" in text for text in (request.description, commit.message)
    )


def test_with_neither_the_issues_title_and_the_answer_do(world, shop):
    shop.issues.update(1, {"title": "Totals ignore discounts"})
    world.ask()
    hand_in(world)
    request, commit = made(shop)
    assert request.title == "Draft: Totals ignore discounts" and request.description.startswith(ANSWER)
    assert commit.message.startswith(f"Totals ignore discounts [skip ci]\n\n{ANSWER}")


@pytest.mark.parametrize(
    ("answer", "title"), [(ANSWER, "Totals now subtract the discount"), ("Done.", "Update new.txt")]
)
def test_with_no_issue_the_title_comes_from_the_answer_or_the_paths(world, shop, client, answer, title):
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    client.start()
    world.pump()
    hand_in(world, answer)
    assert made(shop)[0].title == f"Draft: {title}"


def test_a_follow_up_has_its_own_message_and_leaves_the_description(world, shop):
    thread = world.ask()
    hand_in(world, merge_request=WRITTEN)
    before, _ = made(shop)
    thread.reply(f"{BOT} and more")
    world.pump()
    hand_in(world, "I added the heading.\n\nCloses #1", files={"more.txt": b"more"})
    request, commit = made(shop)
    assert (request.title, request.description) == (before.title, before.description)
    assert commit.title == "I added the heading [skip ci]" and closed_by(world, request) == [
        "acme/web/shop#1"
    ]


def test_the_assigned_issue_is_closed(world, shop):
    world.api("developer").http_put(f"{SHOP}/issues/1", post_data={"assignee_ids": [world.user_id(BOT[1:])]})
    world.pump()
    hand_in(world, merge_request=WRITTEN)
    assert closed_by(world, made(shop)[0]) == ["acme/web/shop#1"]


@pytest.mark.parametrize(
    ("words", "closes"),
    [
        ("Closes #1", True),
        ("This fixes #2, #1 and #3.", True),
        ("Resolves {url}/-/issues/1.", True),
        ("This does not fix #1.", False),
        ("I added a failing test. I was unable to fix #1.", False),
        ("Fixes #12 and other/shop#1", False),
        ("See #1", False),
    ],
)
def test_the_issue_that_was_asked_in_is_closed_if_the_agent_says_so(world, shop, words, closes):
    shop.issues.create({"title": "Another"})
    world.ask()
    hand_in(world, merge_request=f"{WRITTEN}\n\n{words.format(url=shop.web_url)}")
    request, _ = made(shop)
    assert closed_by(world, request) == ["acme/web/shop#1"] * closes
    assert len(re.findall(r"Closes\s#1", request.description)) == closes


@pytest.mark.parametrize(
    "text",
    [
        "closes #1",
        "Fixes #2, #1 and #3.",
        "Round totals\nCloses: #1\nAnd more",
        "Round totals\n\nfixes issue #1",
        "Round totals (fixes #1)",
        "Fix #1: round totals",
        "Totals are rounded. This merge request fixes #1 by rounding.",
        "- **Closes acme/Shop#1**",
        "Implements https://host/acme/shop/-/work_items/1!",
    ],
)
def test_a_plain_statement_closes_the_issue(text):
    assert inert_text.says_it_closes(text, "Acme/shop", "https://host/acme/shop", 1)


@pytest.mark.parametrize(
    "text",
    [
        "This does not fully fix #1.",
        "A first step towards fixing #1.",
        "A follow-up is needed to close #1.",
        "I was unable to\nfix #1.",
        "Fixing #1 by hand would be quicker.",
        "Fixes #1 only in part.",
        "Fixes #1, but only on Linux.",
        "Closes #1?",
        "Closes #11",
    ],
)
def test_words_that_deny_or_limit_it_do_not(text):
    assert not inert_text.says_it_closes(text, "acme/shop", "https://host/acme/shop", 1)


@pytest.mark.parametrize("make_inert", [inert_text.title, inert_text.commit_body, inert_text.description])
@pytest.mark.parametrize("link", ["https://host/a", "s3://bucket/key", "git+ssh://host/a"])
def test_a_link_of_any_scheme_cannot_lead_a_list_of_issues_to_close(make_inert, link):
    assert make_inert(f"Fixes {link}, #2") == f"Fixes\u00a0{link}, #2"


def test_a_trailer_inside_a_line_loses_its_form():
    assert inert_text.title("Tidy Signed-off-by: Owner") == "Tidy Signed off by Owner"


def test_after_a_colon_a_space_stays_and_other_words_are_left_alone():
    assert inert_text.title("fix: #2, prefix #3 and fix it") == "fix: \u00a0#2, prefix #3 and fix it"


@pytest.mark.parametrize(
    "words",
    [
        "Fixes #2",
        "closing: issues #9, #2",
        "`implements shop#2`",
        "Resolved acme/web/shop#2",
        "fix {url}/-/work_items/2",
        "Close GL-2",
        "Fixed [issue:2]",
    ],
)
def test_no_other_issue_is_closed(world, shop, words):
    words = words.format(url=shop.web_url)
    shop.issues.create({"title": "Another"})
    shop.mergerequests.update(1, {"description": words})
    assert closed_by(world, shop.mergerequests.get(1)) == ["acme/web/shop#2"], "a person's words would"
    world.ask()
    hand_in(world, merge_request=f"{words}\n\n{words}\n\n```\n{words}\n```")
    request, _ = made(shop)
    assert closed_by(world, request) == [] and request.title.split() == ["Draft:", *words.split()]


_PIECES = [
    "fix",
    "Closes",
    ":",
    " ",
    "\t",
    "\r",
    "\n",
    "\u200b",
    "\0",
    "#2",
    "issue",
    "GL-",
    "2",
    "[skip ci]",
]
_PIECES += [
    "[",
    "skip",
    "ci]",
    "Draft:",
    "fixup!",
    "!",
    "`",
    "A-by:",
    "Signed-off-by:",
    "https://a/b",
    "/",
    "@a",
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(_PIECES), max_size=12).map("".join))
def test_no_mixture_of_markers_survives(text):
    for safe in (inert_text.title(text), inert_text.commit_body(text), inert_text.description(text)):
        assert not _STATEMENT.search(safe) and not re.search(r"(?i)\[skip ci\]|signed-off-by:", safe)


def test_commands_mentions_markers_and_trailers_do_nothing(world, shop):
    world.apply(CONFIG + "    run_pipelines: true")
    world.ask()
    text = (
        "fixup! Ask @owner [skip ci]\n\n/assign @owner\n/ready\n\nTook @2h, @all [ci-skip]\n\n"
        "Signed-off-by: Owner <owner@example.com>\nco-authored-by: Owner <owner@example.com>\nBellpull-Run: x"
    )
    hand_in(world, merge_request=text)
    request, commit = made(shop)
    assert [person["username"] for person in request.assignees] == [
        "developer"
    ] and "/ready" in request.description
    assert request.title.replace("\u2060", "") == "Draft: fixup Ask @owner"
    for each in (request.title, request.description, commit.message):
        assert Rendered(each).pings == [] and quick_actions(each) == []
        assert not re.search(r"\[(skip.ci|ci.skip)\]|owner@example|Run: x", each)


@pytest.mark.parametrize("make_inert", [inert_text.title, inert_text.commit_body, inert_text.description])
@pytest.mark.parametrize("words", ["skip secret push protection", "Skip Secret Detection"])
def test_a_marker_that_turns_a_scan_for_secrets_off_keeps_only_its_words(make_inert, words):
    assert make_inert(f"Tidy [{words}]") == f"Tidy ({words})"
    assert make_inert(f"Tidy [{words}s]") == f"Tidy [{words}s]"


def test_a_marker_that_holds_ci_back_keeps_only_its_words():
    assert inert_text.commit_body("Tidy [ci skip], not [ci skips]") == "Tidy (ci skip), not [ci skips]"


def test_only_a_trailer_that_speaks_for_somebody_is_dropped():
    assert (
        inert_text.commit_body("sort-by: name\nHelped-by: O <o@example.com>\nReviewed-by: O")
        == "sort-by: name"
    )


def test_a_second_try_keeps_the_name_whatever_has_changed(world, shop):
    shop.issues.update(1, {"title": "Totals ignore discounts"})
    world.ask()
    world.gitlab.fail("POST", PUSH, status=502, after_effect=True)
    job = hand_in(world)
    shop.issues.update(1, {"title": "Something else"})
    world.apply(CONFIG + "    branch_prefix: other/")
    world.drain()
    branch = f"bellpull/totals-ignore-discounts-{job.run_id[:8]}"
    assert {each.name for each in shop.branches.list()} == {"main", "discounts", branch}
    assert made(shop)[0].title == "Draft: Totals ignore discounts"


def test_changes_of_format_1_keep_their_branchs_name(world, shop, monkeypatch):
    monkeypatch.setattr(Job, "sends_files", True)
    world.ask()
    job = hand_in(world)
    assert made(shop)[0].source_branch == f"bellpull/{job.run_id[:12]}"


@pytest.mark.parametrize("texts", [{}, {"merge_request": "Hide the merger\n\nThe merger."}])
@pytest.mark.parametrize("secret", ["issue", "note", "issue, since the request"])
@pytest.mark.parametrize("visibility", ["public", "private"])
def test_confidential_words_stay_out_of_a_public_project(world, shop, visibility, secret, texts):
    world.api("owner").http_put(SHOP, post_data={"visibility": visibility})
    world.apply(CONFIG + "    commit_confidential_work: true")
    shop.issues.update(1, {"title": "The merger", "confidential": secret == "issue"})
    shop.issues.get(1).notes.create({"body": f"{BOT} hide it", "internal": secret == "note"})
    world.pump()
    later = {"confidential": secret != "note"}
    hand_in(world, "I have hidden the merger.", before=lambda: shop.issues.update(1, later), **texts)
    request, commit = made(shop)
    shown = [request.title, request.description, request.source_branch, commit.message]
    assert ["merger" in text for text in shown] == [visibility == "private"] * 4


def test_a_commit_on_a_persons_merge_request_closes_nothing(world, shop):
    world.ask(parent=MERGE_REQUEST)
    hand_in(world, merge_request="Round totals\n\nCloses #1")
    assert own_commits(shop, "discounts")[0].title.startswith("Round totals")
    assert closed_by(world, shop.mergerequests.get(1)) == []


def test_a_merge_in_gits_own_words_is_still_known_as_bellpulls(world, shop):
    """Or the failure of its pipeline would start the next run."""
    world.apply(FIXING)
    push(shop, "main", theirs="theirs")
    work = Work(world, parent=MERGE_REQUEST)
    merge = {
        "merged": work.git("rev-parse", "main"),
        "merge_base": work.git("merge-base", "main", "discounts"),
    }
    tree = work.git("merge-tree", "--write-tree", "main", "discounts").encode()
    work.job.finish = partial(work.job.finish, "Merge branch 'main' into discounts")
    work.hand_in(tree, pack=pack_of([work.editor.store[tree]]), **merge)
    assert own_commits(shop, "discounts")[0].title.startswith("Merge branch 'main'")
    fail_pipeline(world)
    assert world.new_jobs() == []


def test_only_a_flow_that_may_change_code_asks_for_the_file(world):
    world.api("owner").http_put(SHOP, post_data={"merge_requests_template": "## Risk"})
    world.ask()
    brief = world.answer().brief
    assert "merge_request.md" in brief["instructions"] and brief["asks_for_merge_request"]
    assert brief["merge_request_template"] == "## Risk"
    world.ask("@bellpull-reviewer look", parent=MERGE_REQUEST)
    brief = world.answer().brief
    assert "merge_request.md" not in brief["instructions"] and not brief["asks_for_merge_request"]
