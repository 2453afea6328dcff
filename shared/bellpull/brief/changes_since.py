"""What has changed in a merge request since a commit that was reviewed.

GitLab keeps every version, so this works after a force-push too, when the clone lacks that commit.
"""

from difflib import unified_diff

from bellpull.brief.goal_parts import GoalPart
from bellpull.brief.quoted_files import QuotedFiles
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import FileDiff
from bellpull.quoting import cut_mark
from bellpull.reading.diffs import is_generated
from bellpull.reviews.diff_lines import DiffedFile, DiffVersions, ReviewDiff
from bellpull.store.launch import Launch

_BYTES = 24_000
_MAX_COMPARED_LINES = 2_000  # Comparing can take the square of this.
_MORE = "The merge request's whole diff has the result."
_SAME_COMMIT = ", which is still the head, but the merge request's target has changed since"
_OTHER_COMMIT = ", and the branch was rebased or has merged its target since, or has a new target"


def changes_since(
    gitlab: GitLab, launch: Launch, number: int, reviewed: str, base: str, head: str
) -> GoalPart:
    """`base` is that of the reviewed diff. If it is not known, the commit's oldest diff counts."""
    project_id, start = launch.project.id, f"You last reviewed the commit {reviewed[:12]}"
    if (reviewed, base) == (head, launch.diff_base):
        return GoalPart.saying(f"{start}. Nothing was pushed since.")
    versions = DiffVersions(gitlab, project_id, number)
    before, now = versions.diff(reviewed, base), versions.diff(head)
    if before is None or now is None:
        return GoalPart.saying(f"{start}. GitLab cannot say what has changed since, so review everything.")
    if before.refs.base_sha == now.refs.base_sha:
        heading = f"{start}. What has changed since:"
        path = f"/projects/{project_id}/repository/compare"
        compared = gitlab.call("get", path, **{"from": reviewed, "to": head, "straight": "true"})
        files, are_all = (
            list(map(FileDiff.model_validate, compared["diffs"])),
            not compared["compare_timeout"],
        )
    else:
        # Comparing the two commits would show all that the target branch has gained, too.
        start += _SAME_COMMIT if reviewed == head else _OTHER_COMMIT
        heading = f"{start}. How its diff differs from the one that you saw, as in `git range-diff`:"
        files, are_all = _between(before, now), before.is_whole and now.is_whole
    if not files and are_all:
        return GoalPart.saying(f"{start}. The merge request's own changes are as they were.")
    changed = QuotedFiles(number, sorted(files, key=is_generated), are_all=True)
    rest = "" if are_all else cut_mark("More files", _MORE)
    names = changed.names()
    return GoalPart.quoting(
        heading, lambda room: f"{names}\n{rest}\n{changed.diff(room - len(names + rest))}", _BYTES, _MORE
    )


def _between(before: ReviewDiff, now: ReviewDiff) -> list[FileDiff]:
    pairs = [(before.file(file.new_path) or before.file(file.old_path), file) for file in now.files]
    kept = {old for old, _ in pairs}
    found = [_difference(old, new, new.new_path) for old, new in pairs]
    found += [_difference(old, None, old.new_path) for old in before.files if old not in kept]
    return list(filter(None, found))


def _difference(old: DiffedFile | None, new: DiffedFile | None, path: str) -> FileDiff | None:
    was, now = _signed_lines(old), _signed_lines(new)
    entry = FileDiff(old_path=old.new_path if old else path, new_path=path)
    if any(file and file.is_too_large for file in (old, new)):
        return entry.model_copy(update={"too_large": True})
    if [line for line in was if line[0] != " "] == [line for line in now if line[0] != " "]:
        return None if old and new and old.new_path == path else entry
    if min(len(was), len(now)) > _MAX_COMPARED_LINES:
        return entry.model_copy(update={"too_large": True})
    lines = list(unified_diff(was, now, lineterm=""))[2:]
    # The numbers of its hunks count in the two diffs, and would mislead.
    text = "".join("@@\n" if line.startswith("@@") else f"{line}\n" for line in lines)
    return entry.model_copy(update={"diff": text})


def _signed_lines(file: DiffedFile | None) -> list[str]:
    return [
        f"{' ' if line.old_line and line.new_line else '+' if line.new_line else '-'}{line.text}"
        for line in (file.lines if file else ())
    ]
