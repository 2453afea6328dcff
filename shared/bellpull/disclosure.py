"""What of a run may be published where. All that publishes for a run asks here first.

Nothing goes to more people than could read its source, except the code and the words that the agent wrote
for publishing. Those are held back too once the run knows something confidential.
"""

from functools import cached_property
from typing import Literal

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Project, Resource, Role
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.records import Run

InRepository = Literal["code", "words", "link", "issue_title", "answer"]
"""`words` are those that the agent wrote to describe its changes. The `link` leads to the request."""

# For the runs of a release that did not store `answers_in_gitlab`.
_GITLAB_ADAPTERS = ("gitlab_note", "gitlab_assistant", "gitlab_push")


class Disclosure:
    """Decides what one run may publish in each place. It caches look-ups, so keep it for one try only."""

    def __init__(self, launch: Launch, config: PlaceConfig, gitlab: GitLab | None = None) -> None:
        """With no `gitlab`, judge by the state at the run's start, to tell the agent what to expect."""
        self._launch, self._config, self._gitlab = launch, config, gitlab

    @classmethod
    def of(cls, services: Services, run: Run) -> "Disclosure":
        """Judge by the present state: a project can be made public, or an issue confidential, in a run."""
        config = services.config(run.launched.project.path)
        return cls(_as_known(run), config, services.gitlab_manager(config))

    def in_repository(self, what: InRepository) -> bool:
        """Whether `what` may go into a commit, a branch's name or a merge request."""
        if what == "code" and self._config.merged.commit_confidential_work:
            return True
        # In a private project, whoever can read the code can read confidential issues and internal notes.
        return self._is_open(what) or self._visibility == "private"

    def patch_in_answer(self) -> bool:
        """Whether the answer may show the patch of changes that were not committed."""
        launch = self._launch
        if launch.readers == "outsiders":
            return self._visibility == "public" and not self._is_confidential
        is_in_private = not launch.answers_in_gitlab or launch.readers == "members" or self._is_issue_hidden
        return is_in_private or not self._is_confidential or self._visibility == "private"

    def words_in_item(self) -> bool:
        """Whether an action may write the agent's words into the request's own issue or merge request."""
        launch = self._launch
        if self._config.merged.publish_private_actions:
            return True
        if self._gitlab and self.issue and self.issue.confidential:
            is_read_there = launch.answers_in_gitlab and launch.readers != "members"
            return is_read_there or only_planners_read(self._gitlab, launch.project.id, self.issue)
        if launch.answers_in_gitlab and not self._is_confidential:
            return True
        # A private project's Guests can read its issues, but not its merge requests.
        return not launch.issue_id and self._visibility == "private"

    def new_issue_is_confidential(self) -> bool:
        """Whether an issue that an action opens has to be confidential."""
        launch = self._launch
        if self._is_confidential:
            return True
        if self._config.merged.publish_private_actions:
            return False
        if not launch.answers_in_gitlab:
            return True
        if launch.resource is None:
            # A schedule answers in an issue. A commit or a snippet can have fewer readers than one.
            return not launch.is_scheduled
        # Merge requests that are for members need the role Reporter, and issues only Guest.
        are_hidden = self._visibility == "private" or "merge_requests" in launch.project.members_only
        return are_hidden and not launch.issue_id

    def _is_open(self, what: InRepository) -> bool:
        """Whether everybody who can see the project may read `what`."""
        launch = self._launch
        if self._is_confidential:
            return False
        feature = "issues" if launch.issue_id else "merge_requests"
        is_item_open = feature not in launch.project.members_only
        if what == "answer":
            return bool(launch.answers_in_gitlab) and is_item_open
        return is_item_open or what != "issue_title"

    @cached_property
    def issue(self) -> Item | None:
        """The issue that the request is about, if any."""
        if not (self._gitlab and self._launch.issue_id):
            return None
        return self._gitlab.item(self._launch.project.id, Resource(kind="issue", iid=self._launch.issue_id))

    @property
    def _is_issue_hidden(self) -> bool:
        return self.issue is not None and self.issue.confidential

    @property
    def _is_confidential(self) -> bool:
        launch = self._launch
        if launch.confidential or launch.readers == "members" or self._is_issue_hidden:
            return True
        return bool(self._gitlab and launch.issue_id) and self.issue is None

    @cached_property
    def _visibility(self) -> str | None:
        project: Project | None = self._launch.project
        if self._gitlab:
            project = self._gitlab.project(self._launch.project.id)
        return project.visibility if project else None


def only_planners_read(gitlab: GitLab, project_id: int, confidential_issue: Item) -> bool:
    """Its author and assignees read a confidential issue whatever their role, and anybody can open one."""
    people = {person.id for person in (confidential_issue.author, *confidential_issue.assignees) if person}
    return all(gitlab.role(project_id, person) >= Role.PLANNER for person in people)


def may_post_in_thread(run: Run, *, is_internal: bool) -> bool:
    """Whether the run may post a finding or a reply in a thread of its own issue or merge request.

    Those may go only to people who can read the answer anyway.
    """
    launch = run.launched
    if launch.dry_run or not _answers_in_gitlab(run):
        return False
    # The threads of a confidential issue are as hidden as it is. A merge request is never hidden.
    is_in_private = launch.readers == "members" or (launch.confidential and not launch.issue_id)
    return is_internal or not is_in_private


def knows_confidential(run: Run) -> bool:
    """Whether the run's request, its thread or something that its agent has read is confidential."""
    return run.has_read_confidential or (run.launch is not None and run.launch.confidential)


def _answers_in_gitlab(run: Run) -> bool:
    launch = run.launched
    if launch.answers_in_gitlab is not None:
        return launch.answers_in_gitlab
    # The first release did not store whether a note was internal.
    return run.adapter_key in _GITLAB_ADAPTERS and "readers" in launch.model_fields_set


def _as_known(run: Run) -> Launch:
    known = {"confidential": knows_confidential(run), "answers_in_gitlab": _answers_in_gitlab(run)}
    return run.launched.model_copy(update=known)
