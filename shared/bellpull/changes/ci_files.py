"""Which files decide what a project's pipelines run. When in doubt, every YAML file does."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache

import yaml

from bellpull.changes.ci_includes import ANYTHING, Include, from_url, includes_of
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project

MAX_CALLS = 100
MAX_BYTES_READ = 1_000_000
MAX_INCLUDES = 1_000

_BY_NAME = re.compile(r"(^|/)(\.gitlab-ci[^/]*|\.gitlab/ci)(/|$)|\.gitlab-ci\.ya?ml$", re.IGNORECASE)
_IN_A_PROJECT = re.compile(r"(?P<path>.+ya?ml)@(?P<project>[^:]+):?(?P<ref>.*)")


class _InDoubt(Exception):
    """Not all of the configuration can be read."""


def ci_files_among(paths: Sequence[str], gitlab: GitLab, project: Project, ref: str) -> list[str]:
    root = project.ci_config_path or ".gitlab-ci.yml"
    if named := [path for path in paths if path == _normal(root) or _BY_NAME.search(path)]:
        return named
    # GitLab includes only YAML files, so other changes cost no look-up.
    candidates = [path for path in paths if is_yaml(path)]
    if not candidates:
        return []
    try:
        patterns = _Search(gitlab, project, ref).patterns_from(root)
    except (_InDoubt, yaml.YAMLError, RecursionError):
        return candidates
    return [path for path in candidates if any(_matches(path, pattern) for pattern in patterns)]


class _Search:
    """Follows includes through the project's own repository, within a budget."""

    def __init__(self, gitlab: GitLab, project: Project, ref: str) -> None:
        self._gitlab, self._project, self._ref = gitlab, project, ref
        self._calls = self._bytes = self._includes = 0
        self._is_own, self._files_in = cache(self._ask_if_own), cache(self._list)

    def patterns_from(self, root: str) -> set[str]:
        """Patterns of the files that make up the configuration, whether or not those exist yet."""
        waiting = [(include, self._ref) for include in _roots(root) if self._is_own(include.project)]
        if not waiting:
            raise _InDoubt  # The configuration is kept elsewhere, and may include any file from here.
        patterns, read = set(), set()
        for include, including_ref in waiting:  # It grows as files are read.
            pattern = _normal(include.pattern)
            patterns.add(pattern)
            for ref in self._refs(include, including_ref):
                for path in self._expand(pattern, ref):
                    if (path, ref) not in read:
                        read.add((path, ref))
                        waiting += [(found, ref) for found in self._own_includes(path, ref)]
        return patterns

    def _refs(self, include: Include, including_ref: str) -> set[str]:
        """Return the refs at which to read an included file.

        The changed commit always counts, since it may become the ref that is named.
        """
        if ANYTHING in include.ref:
            return {self._ref}
        return {self._ref, include.ref or including_ref}

    def _own_includes(self, path: str, ref: str) -> Iterator[Include]:
        self._count_call()
        content = self._gitlab.file(self._project.id, path, ref)
        if content is None:
            return
        self._bytes += len(content)
        if self._bytes > MAX_BYTES_READ:
            raise _InDoubt
        for include in includes_of(content):
            self._includes += 1
            if self._includes > MAX_INCLUDES:
                raise _InDoubt
            if self._is_own(include.project):
                yield include

    def _ask_if_own(self, name: str) -> bool:
        own = f"/{self._project.path.lower()}"
        # The name ends with the path where GitLab is installed below a folder of its host.
        if not name or ANYTHING in name or f"/{name}".lower().endswith(own):
            return True
        self._count_call()
        found = self._gitlab.project(name)  # An id, or the path before a move, also names it.
        return found is not None and found.id == self._project.id

    def _expand(self, pattern: str, ref: str) -> list[str]:
        if "*" not in pattern:
            return [pattern] if is_yaml(pattern) else []
        folder = posixpath.dirname(pattern.partition("*")[0])
        is_deep = ANYTHING in pattern or posixpath.dirname(pattern) != folder
        paths = self._files_in(folder, ref, is_deep)
        return [path for path in paths if is_yaml(path) and _matches(path, pattern)]

    def _list(self, folder: str, ref: str, recursive: bool) -> list[str]:
        paths: list[str] = []
        page: int | None = 1
        while page:
            self._count_call()
            found, page = self._gitlab.files_in(self._project.id, folder, ref, recursive=recursive, page=page)
            paths += found
        return paths

    def _count_call(self) -> None:
        self._calls += 1
        if self._calls > MAX_CALLS:
            raise _InDoubt


def _roots(ci_config_path: str) -> list[Include]:
    """Parse the project's CI configuration path, which is a URL, `path@project:ref`, or a path."""
    if "://" in ci_config_path:
        return list(from_url(ci_config_path))
    if found := _IN_A_PROJECT.fullmatch(ci_config_path):
        return [Include(found["path"], found["project"], found["ref"] or "HEAD")]
    return [Include(ci_config_path)]


def _normal(path: str) -> str:
    return posixpath.normpath(path).lstrip("/")


def is_yaml(path: str) -> bool:
    return path.lower().endswith((".yml", ".yaml"))


def _matches(path: str, pattern: str) -> bool:
    """Whether an include's pattern covers the path.

    GitLab's only wildcards are `*`, which stays in one folder, and `**`, which does not.
    """
    if ANYTHING not in pattern and path.count("/") != pattern.count("/"):
        return False
    literal = re.sub(r"[\[?]", r"[\g<0>]", pattern)
    return fnmatchcase(path, literal.replace("**/", "*"))
