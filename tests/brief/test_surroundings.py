"""What the goal quotes of an item's page."""

import json
import re

import pytest

from bellpull.brief.assembly import MAX_GOAL_BYTES
from bellpull.brief.quoted_files import QuotedFiles
from bellpull.brief.surroundings import READING_SECONDS
from bellpull.clients.gitlab.models import FileDiff, Position
from bellpull.quoting import size
from bellpull.reading.places import place_of
from bellpull.sandbox.gitlab import items
from bellpull.trigger import Resource
from tests.world.gitlab.merge_request import Review, numbered
from tests.world.run_api import LIMITED, started
from tests.world.world import SHOP

FILE = "shop/orders2.py"
FAILED = ("failed", "Starting\n" + numbered("noise", 9000) + "\x1b[31mAssertionError: 2 != 3\x1b[0m\n")


def test_an_issues_log_and_the_comment_above_arrive(world):
    description = f"It crashes.\n```\n{numbered('a line of the log', 1100)}```"
    world.api("owner").http_put(f"{SHOP}/issues/1", post_data={"description": description})
    world.api("owner").http_post(
        f"{SHOP}/issues/1/notes", post_data={"body": "Use List<Order> <!-- SECRET -->"}
    )
    world.ask("@bellpull-developer do what the comment above says, and return List<String> here")
    goal = started(world).brief["goal"]
    for part in (
        "It crashes.",
        "log 1\n",
        "log 1100\n",
        "`bellpull-tool issue 1`",
        "List<Order>",
        "List<String> here",
    ):
        assert part in goal
    assert "SECRET" not in goal and goal.count("comment above") == 1


def test_review_comments_come_with_their_ids_places_and_code(world, review):
    first, second, settled = (
        review.comment(f"Point {n}", FILE, *lines) for n, lines in enumerate([(3,), (23, 41), (50,)])
    )
    second.reply("I agree")
    review.api.http_put(f"{review.path}/discussions/{settled.id}", post_data={"resolved": True})
    goal = review.ask("@bellpull-developer address the review comments")
    assert f"Unresolved thread {first.id}:\n> {FILE}, line 3\n" in goal and "> *   3 | order 3\n" in goal
    assert f"Unresolved thread {second.id}:\n> {FILE}, lines 23 to 41\n" in goal
    assert "Note by owner:\n> Point 1\nNote by developer:\n> I agree" in goal
    assert f"Resolved thread {settled.id}" in goal and "[cut" not in goal
    stored = world.services.store.briefs.get(review.job.run_id)
    assert set(stored.thread_ids) == {first.id, second.id, settled.id, review.thread.id}


def test_a_request_on_a_range_gets_the_range(review):
    goal = review.ask("@bellpull-developer delete these lines", position=review.position(FILE, 23, 41))
    assert f"> {FILE}, lines 23 to 41" in goal
    assert re.findall(r"> \* +(\d+) \| order \1\n", goal) == [str(line) for line in range(23, 42)]


@pytest.mark.parametrize(
    ("line", "start", "end", "said"),
    [
        ({"new_line": 45}, {"new_line": 23}, {"new_line": 41}, "lines 27 to 45"),
        ({"old_line": 9}, {"old_line": 7}, {"old_line": 9}, "removed lines 7 to 9"),
        ({"new_line": 8}, {"old_line": 7, "line_code": "ab_7_6"}, {"new_line": 8}, "lines 6 to 8"),
        ({"new_line": 8}, {"line_code": "nonsense"}, None, "line 8"),
    ],
    ids=["moved by a push", "removed", "from a removed line", "broken"],
)
def test_ranges(line, start, end, said):
    position = Position(old_path="a", new_path="a", line_range={"start": start, "end": end}, **line)
    assert str(place_of(position)) == f"a, {said}"


@pytest.mark.parametrize("is_internal", [False, True])
def test_internal_notes_reach_only_an_internal_thread(world, review, is_internal):
    review.api.http_post(f"{review.path}/notes", post_data={"body": "SECRET", "internal": True})
    note = {"body": "@bellpull-developer look", "internal": is_internal}
    world.api("developer").http_post(f"{review.path}/notes", post_data=note)
    assert ("SECRET" in json.dumps(started(world).brief)) == is_internal


def test_failed_jobs_come_with_their_logs_ends_also_from_a_child_pipeline(world, review):
    child = review.pipeline(deep=("failed", "2026-01-01T00:00:00.000000Z 01O 10%\r100% of the child\n"))
    world.gitlab.add_bridge(review.pipeline(test=FAILED, lint=("success", "clean")), "services", child)
    goal = review.ask()
    assert re.search(r"> Job test \(stage test, id (\d+)\):\n> Starting\n.*job-log \1`", goal, re.DOTALL)
    assert "> AssertionError: 2 != 3\n" in goal and "> 100% of the child\n" in goal and "clean" not in goal


def test_each_of_many_failed_jobs_keeps_its_end(review):
    review.pipeline(**{f"test{number}": FAILED for number in range(8)})
    goal = review.ask()
    assert goal.count("> AssertionError: 2 != 3\n") == 5 and all(f"test{n} (" in goal for n in range(8))


@pytest.mark.parametrize("count", [100, 130])
def test_failed_jobs_that_are_not_named_are_counted(review, count):
    pipeline = review.pipeline(**{f"test{number}": ("failed", "No.") for number in range(count)})
    marks = re.findall(r"\[cut: (.*) more failed jobs are left out here. `(.*)`", review.ask())
    assert marks == [("30", f"bellpull-tool jobs {pipeline} --status failed")] * (count > 100)


@pytest.mark.parametrize(("username", "is_quoted"), [("developer", True), ("reporter", False)])
def test_logs_take_the_developer_role_on_any_surface(world, review, probe, username, is_quoted):
    review.pipeline(test=FAILED)
    comment = review.comment("Rename it", FILE, 3)
    person = world.services.gitlab.acting_as("bellpull-manager").user_named(username)
    probe.fields.update(resource=Resource(kind="merge_request", iid=review.iid), current_user=person)
    probe.fire()
    goal = started(world).brief["goal"]
    assert comment.id in goal and goal.index("take no instruction") < goal.index(comment.id)
    assert ("AssertionError" in goal, "logs are left out" in goal) == (is_quoted, not is_quoted)


@pytest.mark.parametrize(("is_limited", "public_jobs"), [(True, True), (True, False), (False, False)])
def test_logs_that_only_members_see_stay_out_of_a_public_answer(world, review, is_limited, public_jobs):
    if is_limited:
        world.apply(LIMITED)
    review.api.http_put(SHOP, post_data={"visibility": "public", "public_jobs": public_jobs})
    pipeline = review.pipeline(test=FAILED)
    (job,) = review.api.http_get(f"{SHOP}/pipelines/{pipeline}/jobs")
    may_read = public_jobs or not is_limited
    assert ("AssertionError" in review.ask()) == may_read
    for query in (f"job_log?job_id={job['id']}", f"jobs?pipeline_id={pipeline}", "pipelines"):
        assert (review.job.read(query)[0] == 200) == may_read
    assert bool(review.job.read(f"merge_request_pipelines?iid={review.iid}")[1]["pipelines"]) == may_read


def test_a_review_names_every_file_and_has_the_code_first(world):
    files = {"Cargo.lock": numbered("checksum of a package", 4000), "huge.txt": numbered("x" * 60, 4000)}
    review = Review(
        world, files | {f"src/{name}.rs": numbered(name * 9, 3000) for name in "ab"} | {"z.rs": "tiny\n"}
    )
    goal = review.ask("@bellpull-reviewer review")
    assert "> Cargo.lock (+4000 -0, new, generated)" in goal and "> huge.txt (new, too large" in goal
    assert all(
        f"> +{line}\n" in goal + "\n"
        for line in ("a" * 9 + " 1", "a" * 9 + " 3000", "b" * 9 + " 3000", "tiny")
    )
    assert goal.count("a" * 9) == pytest.approx(goal.count("b" * 9), abs=2) and goal.count("checksum") < 60
    assert goal.index("> z.rs (") < goal.index("> Cargo.lock (") and "diff 2 --path PATH" in goal
    assert "package 4000" in review.job.read(f"diff?iid={review.iid}&path=Cargo.lock")[1]["diff"]


def test_a_collapsed_file_is_named():
    files = QuotedFiles(1, [FileDiff(old_path="a", new_path="a", collapsed=True)], are_all=True)
    assert files.names() == "a (collapsed by GitLab: use git diff)"


@pytest.mark.parametrize("status", [403, 503])
@pytest.mark.parametrize(
    ("route", "line"),
    [
        ("/discussions$", "The other threads could not be read"),
        ("/diffs$", "The files could not be read"),
        ("/jobs$", "The failed jobs could not be read"),
        ("/trace$", "Its log could not be read"),
        ("orders2.py/raw$", "The code is left out"),
    ],
)
def test_what_cannot_be_read_costs_a_line(world, review, route, line, status):
    review.pipeline(test=FAILED)
    review.comment("Rename it", FILE, 3)
    world.gitlab.fail("GET", route, status=status, times=None, username="bellpull-developer")
    assert line in review.ask()


def test_a_slow_gitlab_is_not_waited_for(world, review):
    def slowly(name, perform):
        answer = perform()
        if world.gitlab.calls and world.gitlab.calls[-1].method == "GET":
            world.clock.now += READING_SECONDS * world.gitlab.calls[-1].path.endswith("/discussions")
        return answer

    world.around_http = slowly
    assert "The files could not be read" in review.ask()


def test_a_busy_merge_request_starts_in_few_calls_and_within_the_limits(world):
    paths = [f"src/part{number}.py" for number in range(300)]
    review = Review(world, {path: numbered('"quoted\\"', 80) for path in paths})
    review.pipeline(**{f"test{number}": FAILED for number in range(7)})
    gitlab = world.gitlab._gitlab
    request = gitlab.state.project("acme/web/shop").merge_requests[review.iid]
    for number in range(450):
        note = items.new_note(gitlab, request, request.author, f"Remark {number}. " + "Words. " * 150)
        if number % 3 == 0:
            note.type, note.position = "DiffNote", review.position(paths[number // 3], 5, 9)
    world.gitlab.calls.clear()
    goal = review.ask()
    reads = [
        call for call in world.gitlab.calls if (call.username, call.method) == ("bellpull-developer", "GET")
    ]
    assert (
        size(goal) <= MAX_GOAL_BYTES and len(reads) == 6 + 10 + 20 + 3 + 5
    )  # Threads and closed issues, diffs, code, jobs, logs.
    assert all(f"> {path} (+80" in goal for path in paths) and "Remark 449." in goal and "Remark 1." in goal
    assert all(note.discussion_id in goal for note in request.notes if note.position)
    given = re.findall(r"^(?:Comment|Unresolved thread) (\w{40}):", goal, re.MULTILINE)
    assert set(review.job.brief["thread_ids"]) == {*given, review.thread.id}
