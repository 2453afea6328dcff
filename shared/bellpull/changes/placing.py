"""Where a run's commit goes: onto the merge request's branch, or into a draft that says why it cannot."""

from collections.abc import Callable
from typing import NamedTuple, cast

from bellpull.changes import commits
from bellpull.changes.ci_guard import check_ci_files
from bellpull.changes.contents import Contents, GitTree
from bellpull.changes.replay import CannotReplay, replayed
from bellpull.changes.skip_ci import SkippedCi, skips_ci
from bellpull.changes.wording import Withheld, added, named
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Branch, Item
from bellpull.errors import PassingFault, Refused
from bellpull.identity.push_rights import protections_of
from bellpull.markdown import code_span
from bellpull.store.launch import Launch
from bellpull.store.publications import Publication, Separation
from bellpull.store.records import Run

_PUSHES_PER_TRY = 3


class Placing(NamedTuple):
    contents: Contents
    separation: Separation | None
    """Why the commit cannot go on the merge request's branch, if there is a merge request."""


class _InTheWay(Exception):
    """The changes cannot be made on another commit. The message is a clause that says why."""


def target_of(launch: Launch, item: Item | None, contents: Contents) -> str | None:
    """Return the target branch of a new merge request. `item` is the one that is checked out."""
    if contents.base_branch or item is None:
        return contents.base_branch or launch.source_branch
    is_shared = item.state == "opened" and item.source_project_id == launch.project.id
    return item.source_branch if is_shared else item.target_branch


def require_unprotected(gitlab: GitLab, project_id: int, new_branch: str) -> None:
    if protections_of(gitlab, project_id, new_branch):
        raise Refused(f"A new branch {new_branch} would be protected in this project.")


class Placer:
    """Places the verified changes of a run, given the merge request that it has checked out."""

    def __init__(self, gitlab: GitLab, run: Run, item: Item | None, contents: Contents) -> None:
        self._gitlab, self._run, self._item, self._contents = gitlab, run, item, contents
        self._launch = run.launched
        self._project_id, self._start = self._launch.project.id, contents.parents[0]

    def off_the_branch(self) -> Placing | None:
        """Place changes that have no open merge request of this project to join. Others give `None`."""
        launch, item, contents = self._launch, self._item, self._contents
        number = launch.checked_out_merge_request or launch.merge_request_id
        if number is None:
            return Placing(contents, None)
        if contents.base_branch:
            why = f"the agent made them on the branch {code_span(contents.base_branch)}"
        elif item is None:
            why = f"!{number} is {'gone' if launch.checked_out_merge_request else 'merged'}"
        elif item.state == "locked":
            raise PassingFault(f"GitLab is merging !{number}.")
        elif item.state == "closed" and launch.is_closed and not launch.continues:
            why = f"!{number} is closed. The draft also holds its commits"
        elif item.state != "opened":
            return self._after_its_end(item)
        elif item.source_project_id != self._project_id:
            why = f"!{number} comes from a fork. The draft also holds the commits of the fork"
            return Placing(contents, Separation(why=why, beside=number, is_lasting=True))
        else:
            return None
        is_open = item is not None and item.state == "opened"
        return Placing(contents, Separation(why=why, beside=number if is_open else None))

    def _after_its_end(self, item: Item) -> Placing:
        """Place the agent's change on the target, without the commits that were squashed or turned down."""
        why = f"!{item.iid} was {item.state} while the agent worked"
        target = self._gitlab.branch(self._project_id, item.target_branch or "")
        if target is None:
            raise Withheld(f"Merge request {why}, and its target branch is gone.")
        contents = self._without_lost_commits(target, f"Merge request {why}")
        return Placing(contents, Separation(why=f"{why}. The draft holds only the agent's change"))

    def foreseen(self, skipped_ci: SkippedCi | None) -> Placing:
        """Return what `add_to_branch` would try first."""
        item = cast(Item, self._item)
        return self._on(item, self._gitlab.branch(self._project_id, item.source_branch or ""), skipped_ci)

    def add_to_branch(
        self,
        account: GitLab,
        commit: Callable[[str, Contents], str],
        skipped_ci: Callable[[], SkippedCi | None],
    ) -> Publication | Placing:
        """Commit on the branch of the open merge request, or return how to offer the changes beside it.

        `skipped_ci` is asked anew for each head, since `commit` may find CI that a push has brought.
        """
        item = cast(Item, self._item)
        name = item.source_branch or ""
        refused: dict[str, Refused] = {}  # By the head that the commit was made for.
        while True:
            branch = account.branch(self._project_id, name)
            has_moved = branch is not None and branch.commit.id != self._start
            # What has moved it may be the slow push of an earlier try.
            if has_moved and (sha := commits.find(self._gitlab, self._run, name)):
                return added(self._run, sha, item)
            placed = self._on(item, branch, skipped_ci())
            if branch is None or placed.separation:
                return placed
            if refusal := refused.get(branch.commit.id):
                said = code_span(" ".join(str(refusal).split())[:300])
                why = f"a commit on the branch of !{item.iid} was refused: {said}"
                return self._beside(item, branch, why)
            if len(refused) == _PUSHES_PER_TRY:
                return self._beside(item, branch, f"the branch of !{item.iid} kept moving while I pushed")
            try:
                return added(self._run, commit(name, placed.contents), item)
            except Refused as error:
                if error.status not in (400, 403, 409):
                    raise
                refused[branch.commit.id] = error  # It may have moved or been protected in this very moment.

    def _on(self, item: Item, branch: Branch | None, skipped_ci: SkippedCi | None) -> Placing:
        """Place the changes on the branch of an open merge request, as it is now, or else beside it."""
        if branch is None:
            why = f"I cannot find the branch of !{item.iid}"
            return Placing(self._contents, Separation(why=why, beside=item.iid))
        if lasting := self._lasting_obstacle(item, branch, skipped_ci):
            return self._beside(item, branch, lasting, is_lasting=True)
        try:
            return Placing(self._on_head(branch), None)
        except _InTheWay as obstacle:
            return self._beside(item, branch, f"the branch of !{item.iid} has moved, and {obstacle}")

    def _beside(self, item: Item, branch: Branch, why: str, *, is_lasting: bool = False) -> Placing:
        cause = f"The branch of !{item.iid} was force-pushed while the agent worked"
        contents = self._without_lost_commits(branch, cause)
        return Placing(contents, Separation(why=why, beside=item.iid, is_lasting=is_lasting))

    def _lasting_obstacle(self, item: Item, branch: Branch, skipped_ci: SkippedCi | None) -> str | None:
        """Say why no commit may go on the branch. Any Developer may push to one that is not protected."""
        name = item.source_branch or ""
        if branch.protected:
            return f"the branch {code_span(name)} is protected"
        if name == self._launch.project.default_branch:
            return f"{code_span(name)} is the default branch"
        if skipped_ci and (skipped_ci.runs_anyway or (skipped_ci.by_title and not skips_ci(item.title))):
            return f"CI cannot be skipped on !{item.iid}, whose merged results pipeline would run unread code"
        return None

    def _without_lost_commits(self, branch: Branch, cause: str) -> Contents:
        """Return the changes for a draft to `branch`, so that it brings no commit that the branch lacks."""
        head = branch.commit.id
        if head == self._start or self._gitlab.holds(self._project_id, head, self._start):
            return self._contents
        try:
            return self._on_head(branch)
        except _InTheWay as obstacle:
            raise Withheld(
                f"{cause}, and {obstacle}. A draft would bring its old commits back. "
                "Apply the patch, or ask again."
            ) from None

    def _on_head(self, branch: Branch) -> Contents:
        contents, head = self._contents, branch.commit.id
        if head == self._start:
            return contents
        if not isinstance(contents, GitTree):
            raise _InTheWay("the job's script is too old for me to move its changes")
        if len(contents.parents) > 1:
            raise _InTheWay("the agent's merge cannot be moved to another commit")
        try:
            moved = replayed(self._gitlab, self._project_id, contents, head)
        except CannotReplay as error:
            if error.clashes:
                where = code_span(branch.name)
                raise _InTheWay(f"the agent's edits clash with {where} in {named(error.clashes)}") from None
            raise _InTheWay("I could not compare all of the files") from None
        if self._launch.may_change != "code_and_ci":
            check_ci_files(self._gitlab, self._launch, moved, self._item)
        return moved
