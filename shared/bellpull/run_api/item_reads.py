"""Reads of issues and merge requests, with their threads and what they link."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, islice
from typing import Any

from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.labels import Label
from bellpull.clients.gitlab.models import Item, Note
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Resource
from bellpull.errors import ApiError
from bellpull.markdown import strip_invisible, visible_ends
from bellpull.markdown.render import MAX_CHARACTERS
from bellpull.quoting import clip, fair_shares, size
from bellpull.reading.rights import Readable
from bellpull.reading.threads import PARSED_CHARACTERS, ShownThread, shown_notes, shown_threads
from bellpull.run_api.read_call import MAX_BYTES, UNSEEN, ReadCall

_NOTE_BYTES = 10_000
_TEXT_BYTES = 100_000
_WHOLE_CHARACTERS = 600_000  # A call has 29 s, and parsing a million characters of tables takes about 10 s.
_NOTES_OF_A_THREAD = 20
_ONE_THREAD = "Read this one thread for more."
_NO_MORE = "The read API gives no more of it."
_LINKS: dict[str, list[tuple[str, Readable, str]]] = {
    "issue": [("links", "issues", "relates_to"), ("related_merge_requests", "merge_requests", "mentioned")],
    "merge_request": [("closes_issues", "issues", "closes"), ("related_issues", "issues", "mentioned")],
}


def search(call: ReadCall) -> dict[str, Any]:
    query = call.query
    if (call.readable, query.state) == ("issues", "merged"):
        raise ApiError(400, "state: an issue is opened or closed.")
    branch = query.ref if call.readable == "merge_requests" else None
    rows, following = call.page(
        f"/{call.readable}", per_page=50, search=query.search, state=query.state, source_branch=branch
    )
    items = filter(call.access.shows, map(Item.model_validate, rows))
    return {call.readable: list(map(_summary, items)), "next_page": following}


def item(call: ReadCall) -> dict[str, Any]:
    resource, found = _item(call)
    newest: list[Note] = []
    with suppress_refusal(401):  # The API gives the public no notes.
        newest = call.access.gitlab.newest_notes(item_path(call.access.project.id, resource))
    heard = call.rights.heard_notes(newest)
    notes = shown_notes(reversed(heard), call.rights.account_ids, internal=call.access.sees_confidential)
    return _summary(found) | {
        "description": _text(found.description or "", _TEXT_BYTES, _NO_MORE),
        "newest_notes": _notes(notes, [_NOTE_BYTES] * len(notes), "Read its thread for more."),
    }


def threads(call: ReadCall) -> dict[str, Any]:
    resource, parent = _item(call)
    if call.query.thread:
        return _one_thread(call, resource, call.query.thread) | _flag(parent)
    rows, following = call.page(f"/{call.readable}/{resource.iid}/discussions")
    found = _shown(call, rows)
    wanted = [thread for thread in found if thread.is_to_address or not call.query.unresolved]
    kept = [[thread.notes[0], *thread.notes[1:][1 - _NOTES_OF_A_THREAD :]] for thread in wanted]
    notes = [note for each in kept for note in each]
    shares = fair_shares([min(size(note.body), _NOTE_BYTES) + 100 for note in notes], MAX_BYTES)
    shown = iter(_notes(notes, shares, _ONE_THREAD))
    listed = [
        _thread(thread, list(islice(shown, len(each)))) for thread, each in zip(wanted, kept, strict=True)
    ]
    return {"threads": listed, "next_page": following} | _flag(parent)


def links(call: ReadCall) -> dict[str, Any]:
    resource, parent = _item(call)
    linked: dict[str, dict[str, Any]] = {}
    for route, readable, relation in _LINKS[resource.kind]:
        path = f"{item_path(call.access.project.id, resource)}/{route}"
        rows = []
        with suppress_refusal(401, 403, 404):  # Not for the public, or not in this version of GitLab.
            rows = call.access.gitlab.call("get", path, per_page=100)
        # An issue of an outside tracker has no project.
        for row, access in call.allowed(readable, rows, lambda row: row.get("project_id")):
            if access.shows(found := Item.model_validate(row)):
                facts = {"kind": readable.removesuffix("s"), "project": access.project.path}
                linked.setdefault(
                    found.web_url, facts | _summary(found) | {"link": row.get("link_type", relation)}
                )
    return {"links": list(linked.values())} | _flag(parent)


def labels(call: ReadCall) -> dict[str, Any]:
    """List the labels of the project and of its groups, but for the archived."""
    rows, following = call.page("/labels", search=call.query.search)
    shown = [
        {"name": strip_invisible(each.name), "description": strip_invisible((each.description or "")[:500])}
        for each in map(Label.model_validate, rows)
        if not each.archived
    ]
    return {"labels": shown, "next_page": following}


def _one_thread(call: ReadCall, resource: Resource, thread_id: str) -> dict[str, Any]:
    discussion = call.access.gitlab.discussion(item_path(call.access.project.id, resource), thread_id)
    found = _shown(call, [discussion] if discussion else [])
    if not found:
        raise ApiError(404, UNSEEN)
    page, (thread,) = call.query.page, found
    notes = thread.notes[(page - 1) * _NOTES_OF_A_THREAD : page * _NOTES_OF_A_THREAD]
    shares = fair_shares([min(size(note.body), _TEXT_BYTES) + 100 for note in notes], MAX_BYTES)
    shown = _notes(notes, shares, _NO_MORE)
    following = page + 1 if page * _NOTES_OF_A_THREAD < len(thread.notes) else None
    return {"threads": [_thread(thread, shown)], "next_page": following}


def _shown(call: ReadCall, rows: Iterable[object]) -> list[ShownThread]:
    discussions = call.rights.heard_threads(rows)
    return shown_threads(discussions, call.rights.account_ids, internal=call.access.sees_confidential)


def _item(call: ReadCall) -> tuple[Resource, Item]:
    resource = Resource(kind="issue" if call.readable == "issues" else "merge_request", iid=call.query.iid)
    found = call.access.gitlab.item(call.access.project.id, resource)
    if found is None or not call.access.shows(found):
        raise ApiError(404, UNSEEN)
    return resource, found


def _flag(parent: Item) -> dict[str, Any]:
    """Return the flag that marks a reply as confidential, if the issue that it belongs to is."""
    return {"confidential": True} if parent.confidential else {}


def _summary(found: Item) -> dict[str, Any]:
    shown = found.model_dump(include={"iid", "state", "web_url", "confidential"})
    texts = found.model_dump(include={"title", "source_branch", "target_branch"}, exclude_none=True)
    shown |= {name: strip_invisible(text) for name, text in texts.items()}
    return shown | {
        "author": found.author and found.author.username,
        "assignees": [each.username for each in found.assignees],
        "labels": list(map(strip_invisible, found.labels)),
        "milestone": found.milestone and strip_invisible(found.milestone.title),
    }


def _thread(thread: ShownThread, notes: list[dict[str, Any]]) -> dict[str, Any]:
    place = thread.place.model_dump() if thread.place else None
    return {
        "id": thread.id,
        "state": thread.state,
        "place": place,
        "note_count": len(thread.notes),
        "notes": notes,
    }


def _notes(notes: Sequence[Note], shares: Sequence[int], more: str) -> list[dict[str, Any]]:
    """Return the notes as the agent sees them, each cut to its share of bytes.

    Showing a note's end needs all of it parsed. If that would take too long, the longest notes show only
    their start.
    """
    by_length = sorted(notes, key=lambda note: len(note.body))
    totals = accumulate(min(len(note.body), MAX_CHARACTERS) for note in by_length)
    whole = {note.id for note, total in zip(by_length, totals, strict=True) if total <= _WHOLE_CHARACTERS}
    shown = []
    for note, share in zip(notes, shares, strict=True):
        if note.id in whole:
            body = _text(note.body, share, more)
        else:
            body = clip(visible_ends(note.body, share, more, only_start=True), share, more)
        shown.append(
            {"author": note.author.username, "body": body} | ({"internal": True} if note.internal else {})
        )
    return shown


def _text(markdown: str, max_bytes: int, more: str) -> str:
    return clip(visible_ends(markdown, max(PARSED_CHARACTERS, max_bytes), more), max_bytes, more)
