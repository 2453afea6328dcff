"""Which files decide what a project's pipelines run."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from typing import Any

import yaml

from bellpull.clients.gitlab_api import GitLab
from bellpull.domain import Project

_BY_NAME = re.compile(r"(^|/)(\.gitlab-ci[^/]*|\.gitlab/ci)(/|$)|\.gitlab-ci\.ya?ml$", re.IGNORECASE)
_MAX_FILES_READ = 25
_MAX_FILE_BYTES = 300_000


def ci_files_among(paths: Sequence[str], gitlab: GitLab, project: Project, ref: str) -> list[str]:
    root = posixpath.normpath(project.ci_config_path or ".gitlab-ci.yml")
    if named := [path for path in paths if path == root or _BY_NAME.search(path)]:
        return named
    # GitLab includes only YAML files, so other changes cost no look-up.
    candidates = [path for path in paths if path.lower().endswith((".yml", ".yaml"))]
    if not candidates:
        return []
    patterns = _included(gitlab, project.id, ref, root)
    return [path for path in candidates if any(fnmatch(path, pattern) for pattern in patterns)]


def _included(gitlab: GitLab, project_id: int, ref: str, root: str) -> list[str]:
    """Patterns of the files that the CI file includes, at any depth. When in doubt, everything."""
    patterns = [root]
    for count, pattern in enumerate(patterns):  # It grows as files are read.
        content = None if "*" in pattern else gitlab.file(project_id, pattern, ref)
        if count >= _MAX_FILES_READ or len(content or b"") > _MAX_FILE_BYTES:
            return ["*"]
        try:
            # BaseLoader builds only strings, lists and mappings, whatever the tags say.
            documents = list(yaml.load_all(content or b"", Loader=yaml.BaseLoader))
            found = set(_includes(documents, False, set()))
        except (yaml.YAMLError, RecursionError):
            return ["*"]
        patterns += sorted(found.difference(patterns))
    return patterns


def _includes(node: Any, is_include: bool, seen: set[tuple[int, bool]]) -> Iterator[str]:
    if isinstance(node, str):
        if is_include and "://" not in node and node.strip("/."):
            yield posixpath.normpath(re.sub(r"\$\[\[.*?]]|\$\{?\w+}?|\*\*/", "*", node)).lstrip("/")
    elif (id(node), is_include) not in seen:  # Aliases can repeat a node without end.
        seen.add((id(node), is_include))
        children = node.items() if isinstance(node, dict) else ((None, child) for child in node or [])
        for key, child in children:
            yield from _includes(
                child, key == "include" or (is_include and key in (None, "local", "file")), seen
            )
