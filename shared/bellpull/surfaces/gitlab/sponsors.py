"""A sponsor lends their rights to an automatic trigger whose actor has none."""

from datetime import UTC, datetime

from bellpull.catalog.enablement import own_enablements
from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Item
from bellpull.domain import Role, User
from bellpull.errors import FlowError, Reason, Wording
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.trigger_table import ON_NEW_ISSUE

_NO_LONGER_SPONSORED = Wording(
    "I did not start: this work has lost its sponsor, or the sponsor is no Developer here any more.",
    "Any Developer can ask me for it. Whoever runs Bellpull can name another sponsor.",
)


def sponsored(
    services: Services, config: PlaceConfig, enabled: EnabledFlow, request: GitLabRequest
) -> GitLabRequest:
    """Put an actor's request in the sponsor's name, and count it against the day's cap. Or raise `Dropped`.

    Call it after every other check, so that only a run uses up the cap. A run id counts once.
    """
    sponsor, role = screen_sponsor(services.gitlab_manager(config), config, enabled, request.project_id)
    cap = enabled.sponsor.runs_per_day if enabled.sponsor else 0
    is_repeat = services.store.runs.get(request.run_id) is not None  # It may have counted yesterday.
    counter = daily_counter(config, enabled, services.clock())
    if not (is_repeat or services.store.counters.take(counter, request.run_id, cap)):
        raise Dropped("sponsor_cap", f"{enabled.flow} has used up today's `runs_per_day`.")
    return request.model_copy(update={"user": sponsor, "role": role, "on_behalf_of": request.user})


def screen_sponsor(
    gitlab: GitLab, config: PlaceConfig, enabled: EnabledFlow, project_id: int
) -> tuple[User, int]:
    """Return the flow's sponsor with the role that they have now, or raise `Dropped`."""
    if enabled.sponsor is None:
        raise Dropped("no_sponsor", f"{enabled.flow} has no `sponsor` to lend their rights.")
    sponsor = config.user(enabled.sponsor.user)
    role = gitlab.role(project_id, sponsor.id)
    if role < Role.DEVELOPER:
        raise Dropped(
            "sponsor_lacks_role", f"{sponsor.username}, the sponsor of {enabled.flow}, is no Developer here."
        )
    return sponsor, role


def require_still_sponsored(config: PlaceConfig, request: GitLabRequest, role: int) -> None:
    """Refuse a request whose sponsor or bot has changed while it waited. `role` is the sponsor's."""
    if request.on_behalf_of is None:
        return
    enabled = config.consumer(request.flow_reference)
    if not (
        enabled
        and enabled.sponsor
        and config.user(enabled.sponsor.user).id == request.user.id
        and role >= Role.DEVELOPER
        and (request.event in ON_NEW_ISSUE or lists_bot(config, enabled, request.on_behalf_of))
    ):
        raise FlowError(Reason.UNAUTHORIZED, wording=_NO_LONGER_SPONSORED)


def daily_counter(config: PlaceConfig, enabled: EnabledFlow, at: float) -> str:
    """Return the name of a day's counter, which all projects of the flow's entry share."""
    entry = next(path for path, scope in config.scopes.items() if enabled.flow in own_enablements(scope))
    return f"sponsored#{entry}#{enabled.flow}#{datetime.fromtimestamp(at, UTC):%F}"


def lists_bot(config: PlaceConfig, enabled: EnabledFlow, user: User) -> bool:
    """Return whether the flow's sponsor lists this bot. The id counts, since a name can pass on."""
    return enabled.sponsor is not None and any(config.user(bot).id == user.id for bot in enabled.sponsor.bots)


def is_listed_bot(config: PlaceConfig, user: User) -> bool:
    """Return whether any flow here lists the user, who is then a bot even with an ordinary account."""
    return any(lists_bot(config, enabled, user) for enabled in config.enabled_flows())


def screen_bots_act(
    config: PlaceConfig, enabled: EnabledFlow, bot: User, project_id: int, item: Item
) -> None:
    """Raise `Dropped` unless the sponsor lends to this bot, on an item that no stranger can have written."""
    if not lists_bot(config, enabled, bot):
        raise Dropped("bot", f"{bot.username} is a bot that no sponsor of {enabled.flow} lists.")
    if item.source_branch is None:
        if item.author is None or item.author.id != bot.id:
            raise Dropped("bot", "A sponsor lends nothing to a bot on somebody else's issue.")
    elif item.source_project_id != project_id:
        raise Dropped("bot", "A sponsor lends nothing to a bot on a fork's merge request.")
