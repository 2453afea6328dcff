"""Why a flow that starts by itself has said nothing on an issue or merge request."""

from collections.abc import Iterator

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.api import GitLab, item_path
from bellpull.domain import Resource
from bellpull.store.store import Store
from bellpull.surfaces.drops import Dropped
from bellpull.surfaces.gitlab.adapters.silence import has_news
from bellpull.surfaces.gitlab.triggers import last_runs
from bellpull.surfaces.gitlab.unasked_screening import screen_item, screen_paths, suits
from bellpull.trigger_table import NEED_LABEL, automatic_on

_OTHERWISE = (
    "Nothing excludes it now. Only what a Developer does starts it, or what a sponsor lends rights to. "
    "A push waits a minute, and for the run before it, and `stop` calls it off."
)


def explain_unasked(
    store: Store, gitlab: GitLab, config: PlaceConfig, project_id: int, resource: Resource
) -> Iterator[str]:
    possible = automatic_on(resource.kind)
    for enabled in config.enabled_flows():
        events = [event for event in enabled.events if event in possible]
        if not events or not suits(config, enabled, resource):
            continue
        yield f"{enabled.flow} starts by itself on {', '.join(events)}."
        account = enabled.service_account
        if not all(store.triggers.exists(project_id, account.id, event) for event in events):
            yield "That needs `bellpull sync`."
            continue
        has_only_labels = set(events).issubset(NEED_LABEL)
        try:
            yield _state(store, gitlab, enabled, project_id, resource, has_only_labels=has_only_labels)
        except Dropped as dropped:
            yield str(dropped)


def _state(
    store: Store,
    gitlab: GitLab,
    enabled: EnabledFlow,
    project_id: int,
    resource: Resource,
    *,
    has_only_labels: bool,
) -> str:
    item = screen_item(enabled, gitlab.item(project_id, resource))
    last = last_runs.find(store, item_path(project_id, resource), enabled.flow)
    if last and (item.sha is None or last.has_seen(item)):
        run = last.run
        is_silent = run.launch and run.launch.quiet and run.status == "finished" and not has_news(store, run)
        outcome = "found nothing new, and so left no comment" if is_silent else f"has the status {run.status}"
        return f"Its run {run.id} {outcome}."
    if has_only_labels and {*map(str.casefold, item.labels)}.isdisjoint(map(str.casefold, enabled.labels)):
        return f"It has none of the labels {', '.join(enabled.labels)}."
    screen_paths(gitlab, enabled, project_id, item, last.reviewed(item) if last else None)
    return _OTHERWISE
