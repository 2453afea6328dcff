"""Refuses a change to CI files in a run that may not change them."""

from collections.abc import Iterator

from bellpull.changes import merges
from bellpull.changes.ci_files import ci_files_among, is_yaml
from bellpull.changes.contents import Contents, GitTree
from bellpull.changes.wording import BeyondFlow
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Project
from bellpull.markdown import code_span
from bellpull.store.launch import Launch

_NAMED_CI_FILES = 10
_MAX_OVERRULED_CI_FILES = 30  # Each takes three calls.


def check_ci_files(gitlab: GitLab, launch: Launch, contents: Contents, checked_out: Item | None) -> None:
    project = launch.project
    branches = [contents.base_branch or launch.source_branch, project.default_branch]
    if checked_out:
        branches += [checked_out.source_branch, checked_out.target_branch]
    search = _Configurations(gitlab, project, contents.parents, branches)
    if found := search.some_ci_files(contents.paths):
        raise BeyondFlow(
            f"This flow may not change CI files, such as {_named(found)}. A YAML file counts if the "
            "project's CI configuration includes it, or if I cannot read all of that configuration."
        )
    if isinstance(contents, GitTree):
        overruled = search.all_ci_files(merges.overruled_paths(gitlab, project.id, contents))
        if len(overruled) <= _MAX_OVERRULED_CI_FILES:
            overruled = [path for path in overruled if merges.is_dropped(gitlab, project.id, contents, path)]
        if overruled:
            raise BeyondFlow(
                f"The merge drops the merge request's own changes to {_named(overruled)}. "
                "This flow may not change CI files, so merge the target branch yourself."
            )


def _named(paths: list[str]) -> str:
    return ", ".join(code_span(path[:200]) for path in paths[:_NAMED_CI_FILES])


class _Configurations:
    """The CI configurations that a change is checked against.

    They are those of its parent commits, and of the branches that it may reach, which can be newer.
    """

    def __init__(
        self, gitlab: GitLab, project: Project, parents: list[str], branches: list[str | None]
    ) -> None:
        self._gitlab, self._project, self._parents, self._branches = gitlab, project, parents, branches

    def some_ci_files(self, paths: list[str]) -> list[str]:
        """Return the CI files among `paths`, by the first configuration that has any."""
        # GitLab includes only YAML files, and any other is known by its name.
        commits = self._commits() if any(map(is_yaml, paths)) else self._parents
        found = (ci_files_among(paths, self._gitlab, self._project, sha) for sha in commits)
        return next(filter(None, found), [])

    def all_ci_files(self, paths: list[str]) -> list[str]:
        found = self.some_ci_files(paths)
        return found and found + self.all_ci_files(sorted(set(paths) - set(found)))

    def _commits(self) -> Iterator[str]:
        yield from self._parents
        heads = (self._gitlab.branch(self._project.id, name) for name in set(self._branches) if name)
        yield from {head.commit.id for head in heads if head}.difference(self._parents)
