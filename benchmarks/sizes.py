"""Time against size. A ratio of 1 means that each byte or note costs the same in a large input."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Discussion, Item
from bellpull.clients.gitlab.transport import new_session
from bellpull.domain import Project, Resource, ServiceAccount, User, run_id_for
from bellpull.markdown import MAX_NESTING, find_mentions, neutralise, visible_text
from bellpull.surfaces.gitlab import edge
from bellpull.surfaces.gitlab.adapters.goal import goal_for
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.policy import Subject
from benchmarks.report import ReportRow, at_most
from benchmarks.webhooks import note_payload

ROUNDS = 3
# Work that grew with the square of the size would give 8.
LIMIT = 2

Work = Callable[[], object]


def nested_note(size: int) -> str:
    """Quotes and brackets that are nested as deeply as they can be and still be read."""
    quotes = "> " * (MAX_NESTING // 2)
    depth = (size - 100) // 4
    return f"@bellpull-developer look\n\n{quotes}" + '["' * depth + "<b>@x" + '"]' * depth


def _too_deep_note(size: int) -> str:
    return "@bellpull-developer look\n\n" + "> [" * 10 + "\n" + "> " * (size // 4) + "[" * (size // 2)


def _read(note: Callable[[int], str], size: int) -> Work:
    text = note(size)
    return lambda: (find_mentions(text), visible_text(text), neutralise(text))


def _accept(size: int) -> Work:
    body = json.dumps(note_payload(nested_note(size))).encode()

    def work() -> object:
        payload = edge.parse(body)
        return edge.is_relevant(payload) and edge.queue_message({}, payload)

    return work


def _goal_of_thread(count: int) -> Work:
    author = User(id=1, username="developer")
    untouched = dict.fromkeys(("created_at", "updated_at"), "2026-01-01T00:00:00.000Z")
    notes = [
        {
            "id": number,
            "body": f"> Note {number}\n\nSee [this](u), @bellpull-developer. " * 5,
            "author": author.model_dump(),
        }
        | untouched
        for number in range(1, count + 1)
    ]
    answer = json.dumps({"id": "thread", "notes": notes})
    resource, item = Resource(kind="issue", iid=1), Item(iid=1, title="Slow", state="opened", web_url="")
    request = GitLabRequest(
        run_id=run_id_for("note", count),
        event="mention",
        user=author,
        account=ServiceAccount(id=2, username="bellpull-developer"),
        manager_account="bellpull-manager",
        flow_reference="developer/v1",
        project_id=1,
        project_path="acme/shop",
        parent="/projects/1/issues/1",
        resource=resource,
        note_id=count,
    )
    gitlab = GitLab("http://127.0.0.1", lambda _: "", new_session())  # Never called: the thread is given.

    subject = Subject(Project(id=1, path="acme/shop", web_url="", clone_url=""), resource, item)

    def work() -> object:
        discussion = Discussion.model_validate(json.loads(answer))
        return goal_for(gitlab, request.model_copy(update={"discussion": discussion}), subject, {}, ())

    return work


def _seconds(work: Work) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _growth(name: str, prepare: Callable[[int], Work], largest: int) -> ReportRow:
    sizes = [largest // 8, largest // 4, largest // 2, largest]
    works = [prepare(size) for size in sizes]
    rounds = [[_seconds(work) for work in works] for _ in range(ROUNDS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    detail = ", ".join(f"{size:,}: {1000 * took:.1f} ms" for size, took in zip(sizes, best, strict=True))
    return at_most(name, best[-1] / best[0] / 8, LIMIT, detail=detail)


def measure() -> Iterator[ReportRow]:
    yield _growth("A nested note at the edge: time per byte, 1 MB over 125 kB", _accept, 1_000_000)
    yield _growth("The same in the Markdown reader, 200 kB over 25 kB", partial(_read, nested_note), 200_000)
    yield _growth("The same, nested past the limit", partial(_read, _too_deep_note), 200_000)
    yield _growth("A thread into a goal: time per note, 5,000 over 625", _goal_of_thread, 5_000)
