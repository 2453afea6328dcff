"""Threads, pipelines, searches and links through the read API, and the command that calls it."""

import subprocess

import pytest

from bellpull.job.agent import tool_program
from bellpull.markdown import visible
from bellpull.markdown.page import Page
from bellpull.run_api import item_reads
from bellpull.runners.job_script import tool_source
from tests.world.jobs.real import run_real_job
from tests.world.jobs.rig import PYTHON
from tests.world.run_api import LIMITED, VAULT, started
from tests.world.world import CONFIG, SHOP


def set_role(world, role):
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": role}
    )


def test_threads_have_their_places_and_no_hidden_text(review):
    thread = review.comment("Drop <!-- SECRET -->it", "shop/orders2.py", 23, 41)
    for number in range(25):
        thread.reply(f"Reply {number}")
    review.ask()
    query = f"merge_request_threads?iid={review.iid}"
    listed = review.job.read(f"{query}&unresolved=true")[1]["threads"][0]
    assert (listed["place"]["first_line"], listed["place"]["last_line"], listed["note_count"]) == (23, 41, 26)
    assert [listed["notes"][index]["body"] for index in (0, -1)] == ["Drop it", "Reply 24"]
    pages = [review.job.read(f"{query}&thread={thread.id}&page={page}")[1] for page in (1, 2)]
    assert [(len(page["threads"][0]["notes"]), page["next_page"]) for page in pages] == [(20, 2), (6, None)]


@pytest.mark.parametrize("route", ["merge_request_threads", "merge_request"])
def test_many_long_comments_are_not_all_parsed(review, monkeypatch, route):
    table = "Coverage\n\n| a | b |\n|---|---|\n" + f"| {'file ' * 100}| 1 |\n" * 25 + "| last | 2 |"
    log = "It broke:\n```\n" + "A line of the log.\n" * 900 + "KeyError\n```"
    review.ask()
    for text in (*[table] * 5, log, "Short."):
        review.comment(text)
    parsed = []
    monkeypatch.setattr(visible, "Page", lambda text: parsed.append(len(text)) or Page(text))
    monkeypatch.setattr(item_reads, "_WHOLE_CHARACTERS", 20_000)
    body = review.job.read(f"{route}?iid={review.iid}")[1]
    notes = body.get("newest_notes") or [thread["notes"][0] for thread in body["threads"]]
    whole, *cut, logged, short = (note["body"] for note in notes[-7:])
    assert whole.endswith("| last | 2 |") and logged.endswith("KeyError\n```") and short == "Short."
    assert all(each.startswith("Coverage\n\n[cut: 12,") and "thread for more" in each for each in cut)
    assert sum(parsed) < 2 * len(table)


@pytest.mark.parametrize(("role", "status"), [(20, 200), (15, 404)])
def test_merge_requests_and_pipelines_take_the_reporter_role(world, review, role, status):
    pipeline = review.pipeline(test=("failed", "no"))
    review.ask(username="contractor")
    set_role(world, role)
    kinds = [
        "merge_requests",
        "merge_request_threads",
        "merge_request_links",
        "merge_request_pipelines",
        "pipelines",
        "jobs",
    ]
    found = {review.job.read(f"{kind}?iid={review.iid}&pipeline_id={pipeline}")[0] for kind in kinds}
    assert found == {status}


@pytest.mark.parametrize(
    ("config", "username", "role", "sees_own", "sees_vault"),
    [
        (CONFIG, "developer", None, True, True),
        (CONFIG, "contractor", 15, True, False),
        (CONFIG, "contractor", 10, False, False),
        (LIMITED, "developer", None, False, False),
    ],
    ids=["member of both", "planner of one", "guest of one", "public answer"],
)
def test_threads_and_links_are_held_to_rights_and_audience(
    world, config, username, role, sees_own, sees_vault
):
    world.apply(config)
    owner = world.api("owner")
    owner.http_post(f"{SHOP}/issues", post_data={"title": "Hidden", "confidential": True})
    owner.http_post(f"{SHOP}/issues", post_data={"title": "Open"})
    for project, iid in (("acme/web/shop", 2), ("acme/web/shop", 3), ("acme/vault", 1)):
        owner.http_post(
            f"{SHOP}/issues/1/links", post_data={"target_project_id": project, "target_issue_iid": iid}
        )
    owner.http_post(f"{SHOP}/issues/1/notes", post_data={"body": "Internal words", "internal": True})
    internal = owner.http_get(f"{SHOP}/issues/1/discussions")[-1]["id"]
    assert owner.http_get(VAULT)["visibility"] == "private"
    world.ask(username=username)
    job = started(world)
    if role:
        set_role(world, role)
    found = job.read("issue_links?iid=1&confidential=true")[1]
    links = {(link["project"], link["iid"]) for link in found["links"]}
    assert ("acme/web/shop", 3) in links and (("acme/vault", 1) in links) == sees_vault
    assert {
        ("acme/web/shop", 2) in links,
        "Internal words" in str(job.read("issue_threads?iid=1&confidential=true")),
        job.read(f"issue_threads?iid=1&thread={internal}")[0] == 200,
        job.read("issue_threads?iid=2")[0] == 200,
        job.read("issue_links?iid=2")[0] == 200,
    } == {sees_own}


@pytest.mark.parametrize(("username", "is_shown"), [("developer", True), ("contractor", False)])
def test_a_pipeline_started_in_another_project_takes_rights_there(world, review, username, is_shown):
    other = world.gitlab.add_pipeline(
        "acme/vault", "main", username="owner", status="failed", jobs={"x": ("failed", "SECRET")}
    )
    world.gitlab.add_bridge(own := review.pipeline(), "deploy", other)
    assert "SECRET" not in review.ask(username=username)
    (trigger,) = review.job.read(f"jobs?pipeline_id={own}")[1]["trigger_jobs"]
    assert (trigger["pipeline"] is not None) == is_shown


@pytest.mark.slow
def test_the_command_reads_everything_in_a_real_job(world, review, tmp_path):
    review.api.http_put(review.path, post_data={"description": "Closes #1"})
    review.comment("Rename é", "shop/orders2.py", 3)
    pipeline = review.pipeline(test=("failed", "It broke"))
    (job,) = review.api.http_get(f"{SHOP}/pipelines/{pipeline}/jobs")
    expected = {
        "issues --state opened": '"iid": 1',
        "issue '#1'": '"description"',
        "merge-requests Topic --branch topic": '"title": "Topic"',
        "merge-request 2": "Closes #1",
        "threads --mr 2 --unresolved": "Rename é",
        "links --merge-request 2": '"link": "closes"',
        "links --issue 1": '"title": "Topic"',
        "diff 2 --path shop/orders2.py": "+order 60",
        "file shop/orders2.py --ref topic": "order 60",
        "pipelines --mr 2 --status failed": f'"id": {pipeline}',
        f"jobs {pipeline}": '"name": "test"',
        f"job-log {job['id']}": "It broke",
        "issue 99": "bellpull-tool: It does not exist, or this run may not read it. (HTTP 404)\nstatus 1",
    }
    world.ask()
    script = "\n".join(f'bellpull-tool {words} 2>&1; echo "status $?"; echo =====' for words in expected)
    outputs = run_real_job(world, script, tmp_path)["finish"]["answer"].split("=====")[:-1]
    assert [
        (words, out) for (words, part), out in zip(expected.items(), outputs, strict=True) if part not in out
    ] == []


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ([], 0, "job-log 7031"),
        (["threads"], 2, "--issue --merge-request/--mr is required"),
        (["jobs", "latest"], 2, "'latest' is not a number"),
        (["issue", "1"], 1, "BELLPULL_READ_URL and BELLPULL_READ_TOKEN are not set"),
    ],
)
def test_the_command_says_what_is_wrong(words, status, said):
    done = subprocess.run(
        [PYTHON, "-I", "-S", "-c", tool_source(), *words], env={}, capture_output=True, text=True
    )
    assert done.returncode == status and said in done.stdout + done.stderr


@pytest.mark.parametrize(
    "words", ["issues", "issue 1", "merge-request 1", "threads --mr 1", "links --issue 1"]
)
def test_the_command_asks_for_what_is_confidential_only_when_told_to(words):
    parse = tool_program.parser().parse_args
    assert [parse([*words.split(), *more]).confidential for more in ([], ["--confidential"])] == [
        None,
        "true",
    ]
