"""What a run's commit will hold, verified: a git tree, or from a job of format 1 a list of files."""

import stat
from dataclasses import dataclass

from bellpull.changes.handed_in import ChangedFile, Changes, GitChange
from bellpull.changes.packs import BadObjects, Pack, read_pack
from bellpull.changes.trees import ChangedPath, Difference, difference, shown
from bellpull.clients.gitlab.api import GitLab
from bellpull.errors import Refused
from bellpull.store.records import Run
from bellpull.store.store import Store

MAX_API_BYTES = 10_000_000
_API_MODES = (0o100644, 0o100755)
_NEEDS_PUSH = (
    "This project rejects unsigned commits, so they have to go through GitLab's API. That takes no merge, "
    f"symbolic link or submodule, and {MAX_API_BYTES:,} bytes at most."
)


@dataclass(frozen=True)
class FileList:
    parents: list[str]
    files: list[ChangedFile]
    paths: list[str]
    base_branch: None = None


@dataclass(frozen=True)
class GitTree:
    parents: list[str]
    base_branch: str | None
    """The branch that the agent went over to, if it did."""
    merge_base: str
    """The parents' common ancestor. Without a merge it is the only parent."""
    tree: str
    pack: Pack
    known: Pack
    """The parents, with their trees along the changed paths."""
    difference: Difference

    @property
    def paths(self) -> list[str]:
        return [shown(each.path) for each in self.difference.paths]

    def entries(self) -> dict[bytes, memoryview]:
        return {sha: self.pack[sha].entry for sha in sorted(self.difference.objects)}


Contents = FileList | GitTree


def verified_contents(store: Store, gitlab: GitLab, run: Run, changes: Changes, head_sha: str) -> Contents:
    git = changes.git
    if git is None:
        return FileList([head_sha], changes.files, changes.touched_paths())
    if run.objects_refusal:
        raise BadObjects(run.objects_refusal)
    if not run.object_parts:
        raise BadObjects("The job sent no git objects for them.")
    pack = read_pack(store.new_objects.get(run.id, run.object_parts))
    commits = (git.base, git.merged or git.base, git.merge_base or git.base)
    known = read_pack(git.known)
    found = difference(pack, known, git.tree.encode(), *(sha.encode() for sha in commits))
    _check_parents(gitlab, run, git, head_sha)
    parents = [git.base, git.merged] if git.merged else [git.base]
    return GitTree(parents, git.base_branch, git.merge_base or git.base, git.tree, pack, known, found)


def _check_parents(gitlab: GitLab, run: Run, git: GitChange, head_sha: str) -> None:
    """Refuse parent commits that are not the run's own, or on a branch that it may build on.

    Only what differs from the parents is checked, so any other parent could bring in unchecked changes.
    """
    launch = run.launched

    def holds(ref: str, sha: str) -> bool:
        return gitlab.holds(launch.project.id, ref, sha)

    if git.base_branch is None:
        is_sound = git.base == head_sha
    else:
        is_sound = git.merged is None and holds(f"refs/heads/{git.base_branch}", git.base)
    if not is_sound:
        raise BadObjects("They start from a commit that is not the run's, nor on the branch that they name.")
    if git.merged is None:
        return
    if launch.target_branch is None or not holds(f"refs/heads/{launch.target_branch}", git.merged):
        raise BadObjects("They merge a commit that is not on the merge request's target branch.")
    # With an older merge base, a change that either side has made since could pass for none.
    url = f"/projects/{launch.project.id}/repository/merge_base"
    found = gitlab.find(url, **{"refs[]": [git.base, git.merged]})
    if found is None or found["id"] != git.merge_base:
        raise BadObjects("They name a merge base that is none.")
    if git.merge_base == git.merged:
        raise BadObjects("They merge a commit that the branch has already.")


def as_files(contents: GitTree, gitlab: GitLab, project_id: int) -> list[ChangedFile]:
    """The same change for GitLab's commits API, or `Refused` if that cannot express it."""
    paths = contents.difference.paths
    if len(contents.parents) > 1 or not all(map(_suits_api, paths)):
        raise Refused(_NEEDS_PUSH)
    removed = {each.old.sha: each for each in paths if each.old and not each.new}
    files, moved, size = [], set(), 0
    for each in paths:
        if each.new is None:
            continue
        source = None if each.old else removed.pop(each.new.sha, None)
        content = None
        if source:
            moved.add(source.path)
        elif packed := contents.pack.get(each.new.sha):
            size += packed.size
            content = packed.content() if size <= MAX_API_BYTES else None
        else:
            content = gitlab.blob(project_id, each.new.sha.decode(), MAX_API_BYTES - size)
            size += len(content)
        if size > MAX_API_BYTES:
            raise Refused(_NEEDS_PUSH)
        old = source.old if source else each.old
        files.append(
            ChangedFile(
                action="move" if source else "update" if old else "create",
                path=each.path.decode(),
                previous_path=source.path.decode() if source else None,
                content=content,
                executable=bool(each.new.mode & stat.S_IXUSR),
                was_executable=bool(old and old.mode & stat.S_IXUSR),
            )
        )
    gone = (each.path for each in paths if each.new is None and each.path not in moved)
    return [*(ChangedFile(action="delete", path=path.decode()) for path in gone), *files]


def _suits_api(changed: ChangedPath) -> bool:
    is_utf8 = shown(changed.path).encode() == changed.path
    return is_utf8 and all(side.mode in _API_MODES for side in (changed.old, changed.new) if side)
