"""An issue or merge request as a place to write in. It is reached through the API, with a person's token."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache, partial
from http import HTTPStatus
from urllib.parse import quote

from gitlab import Gitlab
from gitlab.exceptions import GitlabError

from bellpull.markdown import find_mentions
from bellpull.sandbox.page.diff_threads import DiffLines
from bellpull.sandbox.page.markup import Replaced, from_markdown
from bellpull.sandbox.page.places import DiffThread, Message, Reading, Thread, title
from bellpull.sandbox.slack.model import Json
from bellpull.sandbox.waiting import SandboxError

_KEPT_FILES = 64
_KEPT_NOTES = 256
_AGENTS = frozenset({"bellpull", "bellpull-developer", "bellpull-reviewer"})
_MARKER = re.compile(r"<!-- bellpull:\w+:([^\s:]+)\S* -->\Z")
_MARKER_LENGTH = 200


class GitLabItem:
    """`item` is the API's path below the project, such as `issues/1`."""

    def __init__(self, gitlab_as: Callable[[str], Gitlab], project: str, item: str) -> None:
        self._gitlab_as, self._project = gitlab_as, project
        self._name = project + item.replace("issues/", "#").replace("merge_requests/", "!")
        self._path = f"/projects/{quote(project, safe='')}/{item}/discussions"
        self._file = lru_cache(_KEPT_FILES)(self._read_file)

    def read(self, person: str, thread: str) -> Reading:
        with self._gitlab_as("owner") as gitlab:
            try:
                listed = gitlab.http_list(self._path, get_all=True, per_page=100)
            except GitlabError as error:
                if error.response_code != HTTPStatus.NOT_FOUND:
                    raise SandboxError(f"GitLab did not give the threads: {error}") from error
                # A repository whose branch has nothing to review gets no merge request.
                return Reading(name=f"{self._name} does not exist", threads=[], thread="", messages=[])
        found = {each["id"]: each["notes"] for each in listed if not each["notes"][0]["system"]}
        return Reading(
            name=self._name,
            threads=[_thread(name, notes) for name, notes in found.items()],
            thread=thread if thread in found else "",
            messages=list(map(self._message, found.get(thread, []))),
            diff_threads=tuple(
                self._diff_thread(name, notes) for name, notes in found.items() if notes[0].get("position")
            ),
            hears_plain_replies=True,
        )

    def post(self, person: str, thread: str | None, text: str) -> str:
        path = f"{self._path}/{thread}/notes" if thread else self._path
        with self._gitlab_as(person) as gitlab:
            try:
                posted = gitlab.http_post(path, post_data={"body": text})
            except GitlabError as error:
                raise SandboxError(f"GitLab refused the note: {error}") from error
        # A note of quick actions alone leaves no thread.
        return thread or (str(posted.get("id", "")) if isinstance(posted, dict) else "")

    def _diff_thread(self, thread: str, notes: list[Json]) -> DiffThread:
        target = DiffLines.of(notes[0]["position"])
        return DiffThread(
            id=thread,
            path=target.path,
            lines=target.lines,
            code=target.excerpt(self._file(target.commit, target.path)),
            is_resolved=bool(notes[0].get("resolved")),
            messages=list(map(self._message, notes)),
        )

    def _message(self, note: Json) -> Message:
        text, run_id = _text_and_run(note)
        return Message(
            id=str(note["id"]),
            author=note["author"]["username"],
            by_bellpull=_is_bellpulls(note),
            body=from_markdown(text, self._replaced(note)),
            run_id=run_id,
            calls_agent=not _is_bellpulls(note) and _calls_agent(text),
        )

    def _replaced(self, note: Json) -> Replaced | None:
        target = DiffLines.of(note["position"]) if note.get("position") else None
        if target is None or target.is_removed or not target.last:
            return None
        return partial(target.replaced, self._file(target.commit, target.path))

    def _read_file(self, commit: str, path: str) -> list[str]:
        with self._gitlab_as("owner") as gitlab:
            try:
                content = gitlab.projects.get(self._project, lazy=True).files.raw(path, ref=commit)
            except GitlabError:
                return []
        return re.split(r"\r?\n", re.sub(r"\r?\n\Z", "", content.decode(errors="replace")))


def _thread(thread: str, notes: list[Json]) -> Thread:
    comments = [note for note in notes if not note["system"]]
    return Thread(
        id=thread,
        author=notes[0]["author"]["username"],
        title=title(_text_and_run(notes[0])[0]),
        written_at=datetime.fromisoformat(comments[-1]["created_at"]).timestamp(),
        run_ids=[run_id for _, run_id in map(_text_and_run, comments) if run_id],
        is_conversation=not (notes[0].get("position") and all(map(_is_bellpulls, comments))),
    )


def _is_bellpulls(note: Json) -> bool:
    return bool(note["author"]["username"].startswith("bellpull"))


def _text_and_run(note: Json) -> tuple[str, str | None]:
    body = note["body"]
    # Anybody can copy a marker.
    marker = _MARKER.search(body, max(0, len(body) - _MARKER_LENGTH)) if _is_bellpulls(note) else None
    return (body[: marker.start()].rstrip(), marker[1]) if marker else (body, None)


@lru_cache(_KEPT_NOTES)
def _calls_agent(text: str) -> bool:
    return not _AGENTS.isdisjoint(find_mentions(text))
