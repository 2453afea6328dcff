"""Finds the file that a finding means, when a checker that ran in a subfolder left that folder out."""

from collections.abc import Callable, Sequence

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import file_start
from bellpull.domain import Clock
from bellpull.errors import Refused
from bellpull.reviews.diff_lines import ReviewDiff
from bellpull.store.findings import Finding, Side

FileExists = Callable[[Side, str], bool]

_MAX_LOOKUPS = 40
_LOOKUP_SECONDS = 6  # Posting must still fit the same try.


def file_exists(gitlab: GitLab, project_id: int, diff: ReviewDiff, clock: Clock) -> FileExists:
    """Return a check of the diff's commits. A file exists unless GitLab denies that in time."""
    deadline = clock() + _LOOKUP_SECONDS

    def exists(side: Side, path: str) -> bool:
        if clock() > deadline:
            return True
        sha = diff.refs.head_sha if side == "new" else diff.refs.base_sha
        try:
            file_start(gitlab, project_id, path, sha, 0)
        except Refused as refusal:
            return refusal.status != 404
        return True

    return exists


def with_true_paths(findings: Sequence[Finding], diff: ReviewDiff, exists: FileExists) -> list[Finding]:
    """Move each finding whose file does not exist to the one changed file that ends so, or else mark it."""
    named = dict.fromkeys((each.side, each.path) for each in findings if _is_inside(each.path))
    endings = _by_ending(diff)
    # Those that could get a thread are looked up first.
    unchanged = sorted(
        ((side, path) for side, path in named if diff.file(path, side) is None),
        key=lambda name: len(endings.get(name, ())) != 1,
    )
    missing = {name for name in unchanged[:_MAX_LOOKUPS] if not exists(*name)}
    # Once a checker has named a file wrongly, its other paths are not trusted with a link.
    doubted = set(unchanged[_MAX_LOOKUPS:] if missing else ())

    def corrected(finding: Finding) -> Finding:
        name = finding.side, finding.path
        if name in missing and len(paths := endings.get(name, [])) == 1:
            return finding.model_copy(update={"path": paths[0]})
        is_dead = name in missing or name in doubted
        return finding.model_copy(update={"has_link": False}) if is_dead else finding

    return list(map(corrected, findings))


def _is_inside(path: str) -> bool:
    return path.split("/")[0] not in ("", "..")


def _by_ending(diff: ReviewDiff) -> dict[tuple[Side, str], list[str]]:
    endings: dict[tuple[Side, str], list[str]] = {}
    for file in diff.files:
        paths: dict[Side, str] = {"new": file.new_path, "old": file.old_path}
        for side, path in paths.items():
            ending = path
            while ending := ending.partition("/")[2]:
                endings.setdefault((side, ending), []).append(path)
    return endings
