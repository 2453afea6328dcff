"""A sponsor lends their rights to an automatic trigger whose actor has none."""

from datetime import UTC, datetime

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Role, User
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.request import GitLabRequest


def sponsored(
    services: Services, config: PlaceConfig, enabled: EnabledFlow, request: GitLabRequest
) -> GitLabRequest:
    """Put an actor's request in the sponsor's name, and count it against the day's cap. Or raise `Dropped`.

    Call it after every other check, so that only a run uses up the cap. A run id counts once.
    """
    sponsor, role = screen_sponsor(services.gitlab_manager(config), config, enabled, request.project_id)
    counter, cap = _daily_counter(services, config, enabled)
    if not services.store.counters.take(counter, request.run_id, cap):
        raise _cap_reached(enabled, cap)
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


def _daily_counter(services: Services, config: PlaceConfig, enabled: EnabledFlow) -> tuple[str, int]:
    """Return the name of today's counter, which all projects of the flow's entry share, and its cap."""
    entry = next(path for path, scope in config.scopes.items() if enabled.flow in scope.flows)
    today = datetime.fromtimestamp(services.clock(), UTC)
    return (
        f"sponsored#{entry}#{enabled.flow}#{today:%F}",
        enabled.sponsor.runs_per_day if enabled.sponsor else 0,
    )


def _cap_reached(enabled: EnabledFlow, cap: int) -> Dropped:
    return Dropped(
        "sponsor_cap",
        f"The sponsor of {enabled.flow} allows {cap} runs a day (`runs_per_day`), and they are used up. "
        "That lifts at 00:00 UTC.",
    )
