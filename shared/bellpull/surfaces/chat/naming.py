"""Finds the projects and items that a message seems to name, without checking that they exist."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bellpull.domain import Resource

MAX_PATHS = 5

_PATH = r"\w[\w.-]{0,254}(?:/\w[\w.-]{0,254}){1,20}"
_BARE = re.compile(rf"(?<![\w./:@~-])({_PATH})(?:([#!])([0-9]{{1,9}}))?", re.ASCII)
_ITEM = r"(?:/-/(issues|work_items|merge_requests)/([0-9]{1,9}))?"
_NUMBER = re.compile(r"(?<![^\s(])#([1-9][0-9]{0,8})\b")
# With no such word it may be "option #2" or "our #1 priority".
_AS_ISSUE = re.compile(r"\b(?:issue|bug|ticket|fix|resolve|implement) #[0-9]", re.IGNORECASE)
_NOT_GROUPS = ("admin", "api", "dashboard", "explore", "groups", "help", "oauth", "uploads", "users")


@dataclass(frozen=True)
class Named:
    path: str
    resource: Resource | None = None


def _named(match: re.Match[str], prefix: str = "") -> Named:
    path = prefix + match[1].rstrip(".").removesuffix(".git")
    if not match[2]:
        return Named(path)
    is_merge_request = match[2] in ("!", "merge_requests")
    return Named(path, Resource(kind="merge_request" if is_merge_request else "issue", iid=int(match[3])))


def by_url(text: str, gitlab_url: str) -> Named | None:
    """Return the first project on this GitLab that the text links to, with its first linked item."""
    addresses = list(_addresses(text, gitlab_url))
    items = (each for each in addresses if each.resource and each.path.lower() == addresses[0].path.lower())
    return next(items, addresses[0] if addresses else None)


def issue_by_number(text: str) -> Resource | None:
    """Return the issue that words such as "fix #1" name, if the text has only one such number."""
    numbers = {int(number) for number in _NUMBER.findall(text)}
    return Resource(kind="issue", iid=numbers.pop()) if len(numbers) == 1 and _AS_ISSUE.search(text) else None


def item_by_url(text: str, gitlab_url: str) -> Named | None:
    """Return the first issue or merge request on this GitLab that the text links to."""
    return next((named for named in _addresses(text, gitlab_url) if named.resource), None)


def _addresses(text: str, gitlab_url: str) -> Iterator[Named]:
    page = rf"{re.escape(gitlab_url.partition('://')[2])}/({_PATH}){_ITEM}"
    # A chat may link an address that has no scheme. Those come last, since a link's label may be cut short.
    found = (
        match
        for start in (r"(?<![\w/=])https?://", r"(?<![\w/=.@-])")
        for match in re.finditer(start + page, text, re.ASCII | re.IGNORECASE)
        if match[1].partition("/")[0] not in _NOT_GROUPS
    )
    return map(_named, found)


def by_path(text: str, namespace: str) -> list[Named]:
    """Return the paths that could be projects in the namespace: full paths first, then relative paths."""
    prefix = f"{namespace.lower()}/"
    matches = list(_BARE.finditer(re.sub(r"://\S+", " ", text)))
    full = [_named(match) for match in matches if match[1].lower().startswith(prefix)]
    relative = [_named(match, prefix) for match in matches if not match[1].lower().startswith(prefix)]
    return list(dict.fromkeys(full + relative))[:MAX_PATHS]
