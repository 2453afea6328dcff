"""Findings become threads on the diff, and whatever does not is in the answer."""

import json
import re

import pytest

from bellpull.cli.run import submit
from bellpull.markdown.render import MAX_CHARACTERS
from bellpull.reviews import anchors
from bellpull.reviews.post.summary import MAX_LIST_BYTES
from bellpull.sandbox.gitlab import positions
from bellpull.surfaces.direct import Task
from bellpull.trigger import result_of
from tests.world.changes.packs import encoded
from tests.world.reviews.posted import (
    MR,
    REVIEWER,
    diff_notes,
    finding,
    hand_in_review,
    merge_request_of,
    push,
)
from tests.world.slack import BOT
from tests.world.world import CONFIG, SHOP


def states(world):
    return [each["state"] for each in world.api("owner").http_get(f"{MR}/reviewers")]


def test_findings_are_published_together_and_the_answer_sums_them_up(world, assigned, drafts):
    assigned.finish([finding("Unused.", 3), finding("Rounds down.", 10), finding("Stale.", 3, "README.md")])
    world.drain()
    first, second = diff_notes(world)
    assert "Unused." in first.body and first.position["new_line"] == 3
    assert "Rounds down." in second.body and second.position["new_line"] == 10
    assert assigned.answer.startswith("My summary.\n\nI opened 2 threads on the diff.")
    assert "not on the diff (1)" in assigned.answer and "Stale." in assigned.answer
    assert f"/-/blob/{assigned.job.head_sha}/README.md" in assigned.answer
    assert "Unused." not in assigned.answer and drafts() == []
    assert assigned.run.review.thread_ids == (first.discussion_id, second.discussion_id)
    paths = [call.path for call in world.gitlab.calls]
    assert sum(path.endswith("bulk_publish") for path in paths) == 1
    assert not any("approve" in path for path in paths)


@pytest.mark.parametrize("findings", [[], [finding("Wrong.", severity="error")]], ids=["none", "an error"])
def test_the_reviewer_has_reviewed_and_that_starts_no_run(world, assigned, findings):
    assert states(world) == ["unreviewed"]
    assigned.finish(findings)
    world.drain()
    assert states(world) == ["reviewed"]
    changes = json.loads(next(body for _, body in world.delivered if b'"reviewed"' in body))["changes"]
    assert changes["reviewers"]["current"][0]["state"] == "reviewed"
    assert len(world.pipelines()) == 1 and len(list(world.services.store.runs.since(0))) == 1


def test_an_account_that_is_no_reviewer_leaves_only_its_answer_if_it_finds_nothing(world, ask):
    asked = ask().finish([])
    world.drain()
    assert asked.answer.startswith("My summary.\n\n<!--") and not asked.run.review.has_news
    assert not any(note.system for note in merge_request_of(world).notes)


def test_threads_are_anchored_at_the_commit_that_the_agent_saw(world, ask):
    asked = ask()
    seen = (
        world.api("owner").http_get(f"{SHOP}/repository/files/shop%2Fdiscounts.py/raw", ref="discounts").text
    )
    newer = push(world, {"shop/discounts.py": "# One\n# Two\n" + seen.replace("import math", "import os")})
    asked.finish([finding("Changed since.", 3), finding("Moved since.", 10)])
    world.drain()
    places = [(note.position["head_sha"], note.position["new_line"]) for note in diff_notes(world)]
    assert places == [(asked.job.head_sha, 3), (newer, 12)]


@pytest.mark.parametrize(
    ("setting", "count", "threads"), [(None, 25, 25), (None, 26, 25), (2, 3, 2), (0, 1, 0)]
)
def test_the_most_serious_get_the_threads_and_the_rest_are_listed(world, ask, setting, count, threads):
    if setting is not None:
        world.apply(f"{CONFIG}    max_review_threads: {setting}\n")
    minor = [finding(f"Minor {number}.", number % 10 + 1) for number in range(count - 1)]
    asked = ask().finish([*minor, finding("Grave.", severity="error")])
    world.drain()
    bodies = [note.body for note in diff_notes(world)]
    assert len(bodies) == threads and "Grave." in [*bodies, asked.answer][0]
    assert (f"past the limit of {threads} on threads (1)" in asked.answer) == (count > threads)
    assert len(re.findall(r"Minor \d+\.|Grave\.", "".join([*bodies, asked.answer]))) == count


@pytest.mark.parametrize("how", ["refused", "wrong position", "dropped on publishing"])
def test_a_finding_that_gitlab_does_not_take_is_listed(world, ask, monkeypatch, drafts, how):
    asked = ask().finish([finding("Lost?", 3), finding("Taken.", 5)])
    position, line_code = anchors.Anchor.position, positions.line_code
    if how == "refused":
        world.gitlab.fail("POST", "/draft_notes$", status=400)
    elif how == "wrong position":
        wrong = {3: {"old_line": 3}, 5: {}}
        monkeypatch.setattr(anchors.Anchor, "position", lambda it: position(it) | wrong[it.last.new_line])
    else:

        def only_as_a_draft(repository, at):
            return None if at["new_line"] == 3 and drafts() else line_code(repository, at)

        monkeypatch.setattr(positions, "line_code", only_as_a_draft)
    world.drain()
    (note,) = diff_notes(world)
    assert "Taken." in note.body and "I opened 1 thread on" in asked.answer and drafts() == []
    assert "did not take as threads (1)" in asked.answer and "Lost?" in asked.answer
    assert "shop/discounts.py#L3" in asked.answer


def test_files_that_are_too_large_are_named(world, ask):
    push(world, {"data/big.csv": "a row of the table\n" * 12_000})
    asked = ask().finish([finding("A bad row.", 7, "data/big.csv")])
    world.drain()
    assert "Too large to review, since GitLab shows no diff: `data/big.csv`." in asked.answer
    assert "A bad row." in asked.answer and diff_notes(world) == []


def test_a_run_that_also_commits_gets_its_review(world, ask):
    asked = ask("bellpull-developer").finish([finding("Unused.")], changes={"NOTES.md": b"New.\n"})
    world.drain()
    (note,) = diff_notes(world)
    assert note.position["head_sha"] == asked.run.publication.commit
    assert "I opened 1 thread" in asked.answer and asked.run.publication.note in asked.answer


def test_the_findings_of_a_run_that_failed_are_not_posted(world, ask):
    asked = ask().finish([finding("Half a thought.")], status="failed")
    world.drain()
    assert diff_notes(world) == [] and asked.run.delivered


def writes_to_drafts(world):
    return [call for call in world.gitlab.calls if "draft_notes" in call.path]


def test_a_request_in_an_internal_note_gets_no_public_thread(world):
    note = {"body": f"@{REVIEWER} is this exploitable?", "internal": True}
    world.api("developer").http_post(f"{MR}/notes", post_data=note)
    world.pump()
    job = world.job()
    assert job.start()
    hand_in_review(job, [finding("Exploitable.")])
    job.finish()
    world.drain()
    (told,) = (note for note in merge_request_of(world).notes if "Exploitable." in note.body)
    assert told.internal and "shop/discounts.py#L3" in told.body and writes_to_drafts(world) == []


@pytest.mark.parametrize(("role", "threads"), [(30, 1), (20, 0)])
@pytest.mark.parametrize("who", ["contractor", REVIEWER])
def test_both_identities_must_still_be_developers(world, who, role, threads):
    thread = world.ask(f"@{REVIEWER} review this", "contractor", MR)
    job = world.job()
    assert job.start()
    member = f"{SHOP}/members/{world.user_id(who)}"
    world.api("owner").http_put(member, post_data={"access_level": role})
    hand_in_review(job, [finding("Unused.")])
    job.finish()
    world.drain()
    answer = thread.posts()[-1]
    assert len(diff_notes(world)) == threads
    assert ("Unused." in answer) == ("must both still be Developers" in answer) == (not threads)


def run_with(world, findings, answer="My summary."):
    world.pump()
    job = world.job()
    assert job.start()
    hand_in_review(job, findings)
    job.finish(answer)
    world.drain()
    assert writes_to_drafts(world) == []
    return job


def test_on_an_issue_findings_are_a_list(world):
    thread = world.say("@bellpull-developer audit the cart")
    job = run_with(world, [finding("Unused.", 4, "shop/cart.py")])
    assert "**Findings (1)**" in thread.posts()[-1]
    assert f"/-/blob/{job.head_sha}/shop/cart.py#L4" in thread.posts()[-1]


def test_so_they_are_in_a_chat(world, slack):
    thread = slack.say(f"{BOT} review {world.gitlab.url}/acme/web/shop/-/merge_requests/1")
    job = run_with(world, [finding("Unused.")])
    assert world.workflow(job.run_id).launch.merge_request_id == 1
    assert "Unused." in "".join(thread.posts("answer"))


def test_and_for_the_signed_webhook_on_a_merge_request(world, client):
    run_id = client.start(workflow_definition="code_review/v1", merge_request_id=1)[1]["run_id"]
    job = run_with(world, [finding("Unused.")])
    answer = client.events()[-1]["data"]["answer"]
    assert answer.startswith("My summary.\n\n**Findings (1)**") and answer.endswith("Unused.")
    assert f"/-/blob/{job.head_sha}/shop/discounts.py#L3" in answer
    assert client.call("GET", run_id)[1]["answer"] == answer
    assert merge_request_of(world).notes == []


def test_and_for_the_command_on_a_merge_request(world):
    task = Task(goal="Go.", project="acme/web/shop", workflow_definition="code_review/v1", merge_request_id=1)
    run_id = submit(world.stack, task, "developer")
    run_with(world, [finding("Unused.")])
    assert "shop/discounts.py#L3" in result_of(world.stack.store, world.workflow(run_id))
    assert merge_request_of(world).notes == []


@pytest.mark.slow
def test_the_longest_answer_with_the_most_findings_is_still_markdown(world, ask):
    world.apply(f"{CONFIG}    max_review_threads: 1\n")
    paths = ("shop/discounts.py", "README.md")
    findings = [finding(f"Number {number}: {'é' * 400}", 3, paths[number % 2]) for number in range(500)]
    asked = ask().finish(findings, "A line of the summary.\n" * 3000)
    world.drain()
    assert len(asked.answer.encode()) < 61_000 + MAX_LIST_BYTES + 2_000 < MAX_CHARACTERS
    assert asked.answer.startswith("A line") and "(249)" in asked.answer and "(250)" in asked.answer


def test_a_file_that_cannot_be_read_is_said_to_be_so_and_is_no_review(world, assigned):
    assigned.job.call("review", {"findings": {"content": encoded(b'{"diagnostics": [')}})
    assigned.job.finish("My summary.")
    world.drain()
    assert assigned.answer.startswith("My summary.\n\n⚠️ `findings.json` could not be read")
    assert states(world) == ["unreviewed"] and assigned.run.review.has_problems


def test_a_finding_runs_no_quick_action_when_it_is_published_or_listed(world, ask):
    text = "Look, @owner.\n\n/close\n\n```\n/approve"
    asked = ask().finish([finding(text), finding(text, path="README.md")])
    world.drain()
    (note,) = diff_notes(world)
    assert world.gitlab.quick_actions == [] and "@owner" not in note.body + asked.answer
    assert asked.run.review.thread_ids == (note.discussion_id,) and asked.run.review.listed == 1
