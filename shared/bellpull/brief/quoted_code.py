"""The numbered lines of code that a goal shows with a thread on a diff."""

from collections.abc import Callable
from contextlib import suppress

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import file_start
from bellpull.decoding import NOT_UTF8, is_utf8
from bellpull.errors import BellpullError
from bellpull.markdown import strip_invisible
from bellpull.reading.diffs import one_line
from bellpull.reading.places import DiffPlace

MAX_FILES = 20
_FILE_BYTES = 1_000_000
_LINES_AROUND = 2


class CodeReader:
    """Reads the code that threads are about: each file once, and at most `MAX_FILES` files."""

    def __init__(
        self, gitlab: GitLab, project_id: int, head: str | None, may_go_on: Callable[[], bool]
    ) -> None:
        self._gitlab, self._project_id, self._head, self._may_go_on = gitlab, project_id, head, may_go_on
        self._files: dict[tuple[str, str], list[str]] = {}
        self._not_utf8: set[tuple[str, str]] = set()

    def name(self, place: DiffPlace) -> str:
        """Name a place in the diff, and say if it is outdated.

        GitLab moves a thread along with each push, until the thread's own line is changed.
        """
        if place.removed or not place.commit or place.commit == self._head:
            return str(place)
        return f"{place}, at the earlier commit {one_line(place.commit)[:12]} (outdated)"

    def at(self, place: DiffPlace) -> str:
        """Return the place's name and its numbered lines, with a few lines around them."""
        if not (place.first_line and place.last_line and place.commit):
            return str(place)
        commit, name = one_line(place.commit)[:12], self.name(place)
        lines = self._lines(place.path, place.commit)
        if len(lines) < place.last_line:
            return f"{name}\n[The code is left out. `git show {commit}:PATH` has it.]"
        numbers = range(
            max(1, place.first_line - _LINES_AROUND), min(len(lines), place.last_line + _LINES_AROUND) + 1
        )
        meant = range(place.first_line, place.last_line + 1)
        code = (f"{'*' if number in meant else ' '}{number:>4} | {lines[number - 1]}" for number in numbers)
        remarks = [NOT_UTF8] if (place.path, place.commit) in self._not_utf8 else []
        return strip_invisible("\n".join([name, *remarks, *code]))

    def _lines(self, path: str, commit: str) -> list[str]:
        if (path, commit) not in self._files and len(self._files) < MAX_FILES and self._may_go_on():
            self._files[path, commit] = []
            with suppress(BellpullError):
                content = file_start(self._gitlab, self._project_id, path, commit, _FILE_BYTES)
                self._files[path, commit] = content.decode(errors="replace").removesuffix("\n").split("\n")
                if not is_utf8(content, is_cut=len(content) > _FILE_BYTES):
                    self._not_utf8.add((path, commit))
        return self._files.get((path, commit), [])
