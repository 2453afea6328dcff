"""What a merge drops of the merge request's own changes, where it takes the target's side."""

from difflib import SequenceMatcher

from bellpull.changes.contents import GitTree
from bellpull.changes.trees import shown
from bellpull.clients.gitlab.api import GitLab
from bellpull.errors import Refused

_MAX_COMPARED_FILES = 1_000  # GitLab lists no more, unless its administrator has raised that.
_MAX_LINES = 5_000


def overruled_paths(gitlab: GitLab, project_id: int, tree: GitTree) -> list[str]:
    """The files that the merge request has changed, and that now are as the target has them."""
    paths = list(map(shown, tree.difference.overruled_files))
    # A job sends no listing of a folder that is as the target has it, so GitLab is asked.
    if folders := tuple(map(shown, tree.difference.overruled_folders)):
        url, ends = f"/projects/{project_id}/repository/compare", {"from": tree.merge_base}
        compared = gitlab.call("get", url, to=tree.parents[0], **ends)
        if compared["compare_timeout"] or len(compared["diffs"]) >= _MAX_COMPARED_FILES:
            raise Refused(
                "The merge request is too large for me to check that the merge keeps its changes to CI "
                "files. Merge the target branch yourself."
            )
        changed = {diff[side] for diff in compared["diffs"] for side in ("old_path", "new_path")}
        paths += sorted(path for path in changed if path.startswith(folders))
    return paths


def is_dropped(gitlab: GitLab, project_id: int, tree: GitTree, path: str) -> bool:
    """Whether the merge loses the merge request's change to a file from `overruled_paths`.

    It need not: the target may have the same change, as after a cherry-pick or a squash.
    """
    before, ours, theirs = (gitlab.file(project_id, path, sha) for sha in (tree.merge_base, *tree.parents))
    if ours == theirs:
        return ours is None and before is None  # GitLab finds no file whose name is not UTF-8.
    return ours is None or theirs is None or not keeps_change(before or b"", ours, theirs)


def keeps_change(before: bytes, ours: bytes, result: bytes) -> bool:
    """Whether `result` has each line that `ours` added to `before`, and none that it removed."""
    old, own, new = (text.splitlines() for text in (before, ours, result))
    if max(map(len, (old, own, new))) > _MAX_LINES:
        return False
    added = set(range(len(own))) - _lines_kept(own, old)
    return added <= _lines_kept(own, new) and _lines_kept(old, new) <= _lines_kept(old, own)


def _lines_kept(lines: list[bytes], other: list[bytes]) -> set[int]:
    """The numbers of those `lines` that a diff with `other` leaves alone."""
    blocks = SequenceMatcher(a=lines, b=other).get_matching_blocks()
    return {number for block in blocks for number in range(block.a, block.a + block.size)}
