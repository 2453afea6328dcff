"""The checks that drop an event with no reply. `doctor` and `runs show` use them to explain a silence."""

import re
from collections.abc import Collection
from typing import NamedTuple

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.changes.skip_ci import COMMAND
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Note
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.domain import Project, Role, ServiceAccount, User
from bellpull.markdown import find_mentions, too_deep
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.sponsors import is_listed_bot
from bellpull.surfaces.policy import cached_profile
from bellpull.surfaces.stops import is_stop, says_only

_ANY_NAME = re.compile(r"(?<!\w)@([\w./-]+)", re.ASCII)
_MAX_PARSED_CHARACTERS = 100_000


class Mention(NamedTuple):
    accounts: list[ServiceAccount]
    """The accounts that are asked for something, or given a command."""
    is_stop: bool
    is_run_pipeline: bool
    role: int
    """The author's role in the project."""
    is_retry: bool = False
    is_help: bool = False

    @property
    def is_command(self) -> bool:
        return self.is_stop or self.is_run_pipeline or self.is_retry or self.is_help

    is_implied: bool = False
    """Whether the note only answers the account's question, and does not name it."""


def member_role(gitlab: GitLab, config: PlaceConfig, project_id: int, user: User) -> int:
    """Return a human member's role, or raise `Dropped`. No stranger or bot may make an account post."""
    if user.id in config.settings.account_ids.values():
        raise Dropped("own_account", f"{user.username} is a bot of Bellpull's own, and bots get no reply.")
    role = gitlab.role(project_id, user.id)
    if role < Role.GUEST:
        raise Dropped(
            "not_a_member", f"{user.username} is no member of the project, and strangers get no reply."
        )
    profile = cached_profile(gitlab, user.id)
    if profile is None or profile.bot or is_listed_bot(config, user):
        raise Dropped("bot", f"{user.username} is a bot, and bots get no reply.")
    return role


def accounts_in(config: PlaceConfig) -> dict[str, ServiceAccount]:
    """Return every account that works here, by user name, or raise `Dropped`.

    An account that takes only assignments is included, since it still takes commands.
    """
    everyone = [*(enabled.service_account for enabled in config.enabled_flows()), config.assistant]
    accounts = {account.username: account for account in everyone if account}
    if not accounts:
        raise _nothing_answers("not_enabled", config)
    return accounts


def screen_note(
    gitlab: GitLab, config: PlaceConfig, project_id: int, note: Note, asker: ServiceAccount | None = None
) -> Mention:
    """Screen a note. If it answers a question of `asker` and mentions no account, it is for that one."""
    accounts = accounts_in(config)
    says_stop = is_stop(note.body, ignoring=accounts.__contains__)
    says_run_pipeline = says_only(COMMAND, note.body, ignoring=accounts.__contains__)
    says_retry = says_only("retry", note.body, ignoring=accounts.__contains__)
    # "Please help" asks for work on the item.
    says_help = says_only("help", note.body, ignoring=accounts.__contains__, is_bare=True)
    is_command = says_stop or says_run_pipeline or says_retry or says_help
    is_implied = False
    if asker and asker.username in accounts and set(_mentioned(note.body, accounts)).isdisjoint(accounts):
        named, is_implied = [accounts[asker.username]], True
    else:
        named = accounts_mentioned(config, "" if note.system else note.body, "note", is_command=is_command)
    role = member_role(gitlab, config, project_id, note.author)
    return Mention(
        named,
        says_stop,
        says_run_pipeline,
        role,
        is_implied=is_implied,
        is_retry=says_retry,
        is_help=says_help,
    )


def accounts_mentioned(
    config: PlaceConfig, text: str, what: str, *, is_command: bool = False
) -> list[ServiceAccount]:
    accounts = accounts_in(config)
    listening = list(accounts) if is_command else answering_mentions(config)
    if not listening:
        raise _nothing_answers("no_mention", config)
    named = [accounts[name] for name in _mentioned(text, accounts) if name in listening]
    if not named:
        explanation = (
            f"The {what} mentions none of {', '.join(listening)}. Code, quotes and links do not count."
        )
        raise Dropped("no_mention", explanation)
    return named


def screen_repair(
    services: Services, gitlab: GitLab, request: GitLabRequest
) -> tuple[Project, PlaceConfig, EnabledFlow]:
    """Check that a missing trigger row may be created, and return its project, configuration and flow.

    The row outlives the request, so the check uses the project's real path and not the webhook's.
    """
    if (project := gitlab.project(request.project_id)) is None:
        raise Dropped("project_not_found", "The project is gone.")
    config = services.config_for_screening(project.path)
    if (enabled := still_enabled(config, request)) is None:
        raise Dropped("not_enabled", f"{request.flow_reference} does not answer this in {project.path}.")
    return project, config, enabled


def still_enabled(config: PlaceConfig, request: GitLabRequest) -> EnabledFlow | None:
    """Return the request's flow, or `None` if it no longer answers this event with this account."""
    enabled = config.answering((request.answering or request).event).get(request.account.username)
    return enabled if enabled and enabled.flow == request.flow_reference else None


def _nothing_answers(cause: str, config: PlaceConfig) -> Dropped:
    return Dropped(
        cause, f"No flow answers mentions in {config.path}. See `bellpull triggers {config.path}`."
    )


def answering_mentions(config: PlaceConfig) -> list[str]:
    assistant = [config.assistant.username] if config.assistant else []
    return [*config.answering("mention"), *assistant]


def _mentioned(text: str, accounts: Collection[str]) -> list[str]:
    if len(text) <= MAX_REQUEST_CHARACTERS and not too_deep(text):
        return find_mentions(text)
    # It cannot run, so all that is at stake is whether its author is told why.
    written = {name.rstrip(".") for name in _ANY_NAME.findall(text.lower())}.intersection(accounts)
    if len(text) > _MAX_PARSED_CHARACTERS or (written and too_deep(text)):
        return sorted(written)
    return find_mentions(text) if written else []
