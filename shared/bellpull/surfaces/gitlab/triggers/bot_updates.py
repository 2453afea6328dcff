"""Fixing the failed pipeline of a listed bot, with a sponsor's rights.

A bot that rebases drops the fix and fails again, so the fixes of one merge request are counted.
"""

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.models import Pipeline
from bellpull.domain import run_id_for
from bellpull.markdown import code_span
from bellpull.services import Services
from bellpull.surfaces.drops import Dropped, drop
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.sponsors import screen_sponsor, sponsored
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.gitlab.triggers.repairs import say_once

MAX_FIXES = 2


def fix(
    services: Services, config: PlaceConfig, enabled: EnabledFlow, request: GitLabRequest, pipeline: Pipeline
) -> None:
    """Start a fix, or give up after `MAX_FIXES` on one merge request. `request` is in the bot's name."""
    counters, counter = services.store.counters, f"fixes#{request.parent}"
    if not counters.take(counter, request.run_id, MAX_FIXES):
        screen_sponsor(services.gitlab_manager(config), config, enabled, request.project_id)
        text = (
            f"❌ [Another pipeline]({pipeline.web_url}) of {code_span(request.user.username)} has failed. "
            f"I have worked on {MAX_FIXES} here, so I leave the rest to you. If the bot's rebase has "
            "dropped my fix, stop it from rebasing, and ask me again."
        )
        say_once(services, request.model_copy(update={"run_id": run_id_for(counter)}), text)
        return drop("bot_fixes_used_up")
    try:
        request = sponsored(services, config, enabled, request)
    except Dropped:
        if services.store.runs.get(request.run_id) is None:
            counters.give_back(counter, request.run_id)
        raise
    return fire(services, request)
