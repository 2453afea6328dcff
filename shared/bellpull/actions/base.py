"""What a kind of action implements, and what it is handed.

Before a kind is asked, `may_do`, its cap and its item have been checked. So have, in each try, both
identities' role, the audience, and that updating the item runs no quick action.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import ConfigDict

from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.items import item_path
from bellpull.clients.gitlab.models import Item
from bellpull.disclosure import Disclosure
from bellpull.domain import Record, Resource
from bellpull.errors import BellpullError
from bellpull.reviews.parse.json_files import plain_key
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.records import Run

Plan = dict[str, Any]
"""What `check` has settled for `apply`. It is stored as JSON."""


class NotDone(BellpullError):
    """Why an action is refused, as a sentence of plain text. It is made inert before it is shown."""


class Done(NamedTuple):
    """What the ending says of an action that was applied."""

    summary: str
    """One line of Markdown, such as "Opened #12.". The kind makes inert whatever it quotes."""
    details: str = ""
    """Inert Markdown that follows the list, such as a fold with the old text."""
    left_out: tuple[str, ...] = ()
    """A sentence of plain text for each part that was refused."""


@dataclass(frozen=True)
class Scene:
    """The run and the place of one action. Its look-ups are kept for one try at that action."""

    services: Services
    run: Run
    config: PlaceConfig
    number: int
    """The action's place in the file, from 1."""
    is_repeat: bool = False
    """Whether an earlier try at `apply` may have taken effect, in whole or in part."""

    @property
    def launch(self) -> Launch:
        return self.run.launched

    @property
    def project_id(self) -> int:
        return self.launch.project.id

    @property
    def key(self) -> str:
        """Names this action of this run, for a marker that a later try can look for."""
        return f"{self.run.id}-{self.number}"

    @cached_property
    def gitlab(self) -> GitLab:
        """GitLab as the run's account, which makes every change."""
        return self.services.gitlab.acting_as(self.launch.service_account.username)

    @cached_property
    def manager(self) -> GitLab:
        return self.services.gitlab_manager(self.config)

    @cached_property
    def disclosure(self) -> Disclosure:
        return Disclosure.of(self.services, self.run)

    @property
    def resource(self) -> Resource | None:
        """The issue or merge request that the request is about, if any."""
        return self.launch.resource

    @property
    def path(self) -> str:
        """The API's path of that item."""
        return item_path(self.project_id, self._needed_resource)

    @cached_property
    def item(self) -> Item:
        """That item as it is now."""
        if (item := self.gitlab.item(self.project_id, self._needed_resource)) is None:
            raise NotDone("The issue or merge request is gone.")
        return item

    @property
    def _needed_resource(self) -> Resource:
        if self.resource is None:
            raise NotDone("The request is about no issue or merge request.")
        return self.resource


class BaseAction(Record):
    """One entry of `actions.json`, without its key `action`. A kind adds its fields, with their bounds."""

    model_config = ConfigDict(extra="forbid", alias_generator=plain_key, populate_by_name=True)

    @abstractmethod
    def check(self, scene: Scene) -> Plan:
        """Raise `NotDone`, or return what `apply` needs, such as the old text. This changes nothing.

        `check-actions` calls it too, and tells the agent the sentences under the plan's key `left_out`.
        Once a plan is stored it is not called again, so it never meets the action's own effect.
        """

    @abstractmethod
    def preview(self, plan: Plan) -> Done:
        """Say what `apply` would do, for a dry run. The plan's `left_out` is added to that."""

    @abstractmethod
    def apply(self, scene: Scene, plan: Plan) -> Done:
        """Do it. After a crash at any call this is called again, with the same plan and `scene.is_repeat`.

        Let GitLab's errors pass: a passing fault is tried again, and the ending tells of any other.
        """
