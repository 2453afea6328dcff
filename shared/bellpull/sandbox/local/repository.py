"""What the sandbox copies of a person's repository: the current branch, the default one, and submodules."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bellpull.errors import BellpullError
from bellpull.sandbox.local.git import GitFailed, ReadOnlyGit
from bellpull.sandbox.local.submodules import LocalSubmodule, submodules_of

_DETACHED = "detached-head"
_USUAL_DEFAULTS = ("main", "master", "trunk", "develop")
_NAMED_PATHS = 3


@dataclass(frozen=True)
class LocalRepository:
    git: ReadOnlyGit
    branch: str
    head: str
    default_branch: str
    default_head: str
    submodules: list[LocalSubmodule]

    @property
    def project(self) -> str:
        """The copy's path in the GitLab stand-in."""
        name = "-".join(re.findall(r"[A-Za-z0-9]+", self.git.folder.name))
        return f"acme/local/{name or 'repository'}"

    @property
    def remote_path(self) -> str:
        """The path in the address of `origin`, such as `group/project`."""
        address = self.git.find("config", "remote.origin.url")
        return re.sub(r"^(\w+://[^/]*|[^/]*:)/?|(\.git)?/?$", "", address).lower()

    def refs(self) -> dict[str, str]:
        """Return the two branches, and the tags in their history."""
        merged = (f"--merged={self.head}", f"--merged={self.default_head}")
        tags = self.git.run("for-each-ref", "--format=%(refname) %(objectname)", *merged, "refs/tags")
        return dict(line.split(" ") for line in tags.split("\n") if line) | {
            f"refs/heads/{self.default_branch}": self.default_head,
            f"refs/heads/{self.branch}": self.head,
        }

    def why_no_review(self) -> str | None:
        """Return why the branch makes no merge request, if it does not."""
        if self.branch == self.default_branch:
            return (
                f"{self.branch} counts as the default branch, so there is nothing to compare it with. "
                "Switch to the branch to review, or name another to compare with: --base BRANCH."
            )
        base = self.git.find("merge-base", self.default_head, self.head)
        if not base:
            advice = " Run `git fetch --unshallow`." if self.git.own_file("shallow").exists() else ""
            return f"{self.branch} and {self.default_branch} have no commit in common here.{advice}"
        if not self.git.run("diff-tree", "--name-only", base, self.head):
            return f"Nothing to review: {self.default_branch} has all that is committed on {self.branch}."
        return None

    def title(self) -> str:
        """A title for the branch's merge request."""
        subject = self.git.run("rev-list", "-1", "--format=%s", self.head).partition("\n")[2]
        return subject.encode(errors="replace").decode().strip()[:200] or self.branch

    def unseen(self) -> Iterator[str]:
        """Yield a sentence for each thing here that the agent will not see."""
        changed = self.git.uncommitted()
        for each in self.submodules:
            if each.git and each.git.folder == self.git.folder / each.path:
                changed += [f"{each.path}/{path}" for path in each.git.uncommitted()]
        if changed:
            yield f"The agent does not see your uncommitted work: {_listed(changed)}."
        if missing := [each.path for each in self.submodules if each.git is None]:
            yield (
                f"The agent does not see these submodules: {_listed(missing)}. "
                "`git submodule update --init --recursive` fetches them."
            )
        if "filter=lfs" in self.git.find("cat-file", "blob", f"{self.head}:.gitattributes"):
            yield "The agent sees only the pointers of files in Git LFS."


def read_repository(folder: Path, base: str | None = None) -> LocalRepository:
    """Look at the repository that holds this folder. `base` names its default branch."""
    git = _open(folder)
    branch = git.find("symbolic-ref", "--quiet", "HEAD").removeprefix("refs/heads/") or _DETACHED
    head = git.commit("HEAD")
    if not head:
        raise BellpullError(
            f"{git.folder} has no commit on {branch} yet. Commit first: the agent sees only commits."
        )
    if len(head) != 40:
        raise BellpullError(f"{git.folder} names its commits by SHA-256, and the sandbox takes only SHA-1.")
    default, default_head = _named_base(git, base) if base else _default_branch(git) or (branch, head)
    if not branch.isprintable() or branch.startswith(f"{default}/") or default.startswith(f"{branch}/"):
        raise BellpullError(f"GitLab could not have a branch {branch!r} beside {default!r}. Rename it first.")
    if default == branch:
        default_head = head
    return LocalRepository(git, branch, head, default, default_head, list(submodules_of(git, head)))


def _open(folder: Path) -> ReadOnlyGit:
    if shutil.which("git") is None:
        raise BellpullError("Bellpull needs git, which is not on the PATH.")
    git = ReadOnlyGit(folder.resolve())
    try:
        git.run("rev-parse", "--git-dir")
    except GitFailed as error:
        if any((each / ".git").exists() for each in (git.folder, *git.folder.parents)):
            raise  # Git says why, as for a repository that another user owns.
        raise BellpullError(f"{git.folder} is not in a git repository. Go to one of yours first.") from error
    return ReadOnlyGit(Path(git.find("rev-parse", "--show-toplevel") or git.folder))


def _default_branch(git: ReadOnlyGit) -> tuple[str, str] | None:
    remotes = _remotes(git)
    told = (
        git.find("symbolic-ref", "--quiet", f"refs/remotes/{remote}/HEAD").removeprefix(
            f"refs/remotes/{remote}/"
        )
        for remote in remotes
    )
    names = filter(None, (*told, git.find("config", "init.defaultBranch"), *_USUAL_DEFAULTS))
    return next(((name, head) for name in names if (head := _newest(git, name, remotes))), None)


def _named_base(git: ReadOnlyGit, base: str) -> tuple[str, str]:
    is_name = git.find("check-ref-format", "--normalize", f"refs/heads/{base}") == f"refs/heads/{base}"
    if is_name and (head := _newest(git, base, _remotes(git)) or git.commit(f"refs/remotes/{base}")):
        return base, head
    raise BellpullError(f"{git.folder} has no branch {base}.")


def _remotes(git: ReadOnlyGit) -> list[str]:
    return sorted(git.run("remote").split(), key=lambda name: name != "origin")


def _newest(git: ReadOnlyGit, branch: str, remotes: Sequence[str]) -> str:
    """Return the remote's commit of a branch, or the local one if that is ahead.

    Against the older of the two, a review would cover other people's commits.
    """
    local = git.commit(f"refs/heads/{branch}")
    remote = next(filter(None, (git.commit(f"refs/remotes/{name}/{branch}") for name in remotes)), "")
    return local if not remote or (local and git.find("merge-base", local, remote) == remote) else remote


def _listed(paths: Sequence[str]) -> str:
    more = len(paths) - _NAMED_PATHS
    return ", ".join(paths[:_NAMED_PATHS]) + (f" and {more:,} more" if more > 0 else "")
