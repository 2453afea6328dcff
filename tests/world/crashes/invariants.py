"""What has to be true once everything has come to rest."""

import json
from collections import Counter

from tests.world import aws
from tests.world.crashes.simulation import COST, FINDINGS, open_rows
from tests.world.reviews.posted import diff_notes, merge_request_of
from tests.world.world import SHOP


def runs():
    """Each run's stored fields, by its id."""
    found = [row["fields"]["M"] for row in aws.rows() if row["sk"]["S"] == "run"]
    decoded = [{name: json.loads(text["S"]) for name, text in fields.items()} for fields in found]
    return {run["id"]: run for run in decoded}


def _counters(kind):
    return [row for row in aws.rows() if row["pk"]["S"].startswith(f"LIMIT#{kind}#")]


def _held(kind):
    return {run_id for row in _counters(kind) for run_id in row.get("runs", {}).get("SS", [])}


def committed_texts(world):
    """For each commit of an agent, on any branch, what the file of its run holds."""
    shop, run_ids = world.api("owner").projects.get("acme/web/shop"), runs()
    gitlab = world.gitlab._gitlab
    commits = gitlab.repository(gitlab.state.project("acme/web/shop")).log("--all")
    return [
        shop.files.raw(f"{run_id}.txt", ref=commit.sha).decode()
        for commit in commits
        for run_id in run_ids
        if run_id in commit.message
    ]


def _check_review(simulation, answer, expect):
    threads = "".join(note.body for note in diff_notes(simulation.world))
    places = [(threads.count(each["message"]), answer.count(each["message"])) for each in FINDINGS]
    expect("threads and listings of each finding", places, [(1, 0), (1, 0), (0, 1)])
    expect("the summary counts the threads", "I opened 2 threads" in answer, True)
    expect("drafts", merge_request_of(simulation.world).drafts, [])
    # If GitLab fails while the goal is written, the agent is not given the thread, and may not touch it.
    (run_id,), comment = runs(), simulation.comment
    is_given = comment.id in simulation.world.stack.store.briefs.get(run_id).thread_ids
    expect(
        "replies, posted and listed", (len(comment.posts()), answer.count("Added.")), (is_given, not is_given)
    )
    expect("resolved", comment.notes()[0]["resolved"], is_given)
    expect("the summary counts the replies", "I replied in 1 thread and resolved 1" in answer, is_given)
    expect("warnings in the answer", answer.count("⚠️"), 0)


def violations(simulation, *, may_be_stopped=False, may_not_start=False):
    """`may_not_start` allows a run to fail, as long as its agent has not begun to work."""
    world, person, story = simulation.world, simulation.person, simulation.story
    owner, found = world.api("owner"), []

    def expect(what, actual, expected):
        if actual != expected:
            found.append(f"{what}: {actual}, not {expected}")

    every, accepted = runs(), len(simulation.state.accepted)
    acknowledgements, endings = person.acknowledgements(), person.endings()
    agent_runs = Counter(job.run_id for job in world.agent_runs)
    gitlab = world.gitlab._gitlab
    commits = gitlab.repository(gitlab.state.project("acme/web/shop")).log("--all")
    expect("runs", len(every), accepted)
    expect("acknowledgements", len(acknowledgements), accepted)
    expect("endings", len(endings), accepted)
    answered = reported = 0
    taken = {key: text for messages in simulation.state.taken.values() for key, text in messages.items()}
    expect("endings that say 'passed this on'", sum("passed this on" in text for text in endings), len(taken))
    endings = [text for text in endings if "passed this on" not in text]
    for run_id, run in every.items():
        is_stopped = may_be_stopped and (run.get("outcome") or {}).get("reason") == "stopped"
        is_answered = not is_stopped and simulation.result_of(run_id) == "succeeded"
        own = [text for text in endings if run_id in text]
        expect("acknowledgements of the run", sum(run_id in text for text in acknowledgements), 1)
        if run_id in taken:
            expect("agent runs of a request that was passed on", agent_runs[run_id], 0)
            holding = [taken[run_id] in text for text in committed_texts(world)]
            expect("whether each commit holds the message that was passed on", holding, [True])
            continue
        if may_not_start and not agent_runs[run_id]:
            expect("endings of the run that did not start", len(own), 1)
            continue
        words = "stopped" if is_stopped else f"The answer of {run_id}" if is_answered else "flow_failed"
        expect(f"endings that say '{words}', of {own}", [words in text for text in own], [True])
        expect("agent runs", agent_runs[run_id], min(agent_runs[run_id], 1) if is_stopped else 1)
        expect("commits", sum(run_id in commit.message for commit in commits), is_answered * story.changes)
        if is_answered and story.changes:
            expect("links to the merge request", ["/merge_requests/" in text for text in own], [True])
        answered, reported = (
            answered + is_answered,
            reported + (not is_stopped or run_id in simulation.state.reported),
        )

    merge_requests = owner.http_get(f"{SHOP}/merge_requests", state="all")
    opened = [each for each in merge_requests if each["source_branch"].startswith("bellpull/")]
    expect("merge requests", len(opened), 0 if story.reviews else min(answered, story.changes))
    if story.reviews and (answered or not may_not_start):
        _check_review(simulation, "".join(endings), expect)
    expect("looks busy", person.looks_busy(), False)
    expect("deploy tokens", owner.http_get(f"{SHOP}/deploy_tokens"), [])
    expect(
        "hourly runs held with no clone",
        {each for each in _held("hourly") if not every[each].get("cloned")},
        set(),
    )
    expect("cost", sum(int(row["micro_usd"]["N"]) for row in _counters("spend")) / 1e6, reported * COST)
    return found + leftovers(simulation)


def leftovers(simulation):
    """Whatever is still held, open or under way."""
    world = simulation.world
    lines = [row.get(name, {}).get("L") for row in aws.rows() for name in ("line", "unasked_line")]
    left = {
        "concurrent runs held": _held("running"),
        "places in the lines of threads, tasks and groups": list(filter(None, lines)),
        "automatic runs held": [row for row in _counters("running") if "unasked_runs" in row],
        "open runs": len(open_rows()),
        "queued or dead messages": [message.queue for message in world.queues.messages],
        "deliveries and jobs left": [task.kind for task in simulation.state.tasks],
        "pipelines left": {"pending", "running", "canceling"} & set(simulation.pipeline_statuses().values()),
        "builds left": len(world.codebuild.running()),
    }
    return [f"{what}: {found}" for what, found in left.items() if found]
