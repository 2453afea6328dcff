"""The files of the commit that the agent saw, from which suggestions are made."""

from collections.abc import Callable
from functools import cache

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import file_start
from bellpull.errors import Refused

FileTexts = Callable[[str], str | None]
"""A file's text by its path. `None` if it is missing, too large or not UTF-8."""

_MAX_FILE_BYTES = 1_000_000


def file_texts(gitlab: GitLab, project_id: int, sha: str) -> FileTexts:
    """Return a cached reader of the commit's files. Each file costs one call, when first asked for."""

    @cache
    def text_of(path: str) -> str | None:
        try:
            content = file_start(gitlab, project_id, path, sha, _MAX_FILE_BYTES)
            return content.decode() if len(content) <= _MAX_FILE_BYTES else None
        except (Refused, UnicodeDecodeError):
            return None

    return text_of
