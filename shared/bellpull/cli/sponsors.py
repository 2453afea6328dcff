"""Why a sponsor has lent nothing on an issue or merge request."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Resource
from bellpull.store.store import Store
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.sponsors import daily_counter, screen_sponsor
from bellpull.surfaces.gitlab.unasked_screening import suits
from bellpull.trigger_table import automatic_on

_DAYS_LOOKED_BACK = 14


def explain_sponsors(
    store: Store, gitlab: GitLab, config: PlaceConfig, project_id: int, resource: Resource
) -> Iterator[str]:
    possible = {*automatic_on(resource.kind), *(["pipeline_hooks"] if resource.kind != "issue" else [])}
    for enabled in config.enabled_flows():
        if not enabled.sponsor or possible.isdisjoint(enabled.events) or not suits(config, enabled, resource):
            continue
        try:
            screen_sponsor(gitlab, config, enabled, project_id)
        except Dropped as dropped:
            yield str(dropped)
        cap = enabled.sponsor.runs_per_day
        if days := ", ".join(_full_days(store, config, enabled, cap)):
            yield (
                f"{enabled.flow} reached its sponsor's daily cap (`runs_per_day: {cap}`) on {days}. "
                "From then until midnight UTC, what needed the sponsor started nothing."
            )


def _full_days(store: Store, config: PlaceConfig, enabled: EnabledFlow, cap: int) -> Iterator[str]:
    """Yield the recent days on which the cap was reached. A dropped event leaves no row of its own."""
    for days_ago in reversed(range(_DAYS_LOOKED_BACK)):
        at = time.time() - days_ago * 86_400
        if store.counters.taken(daily_counter(config, enabled, at)) >= cap:
            yield f"{datetime.fromtimestamp(at, UTC):%F}"
