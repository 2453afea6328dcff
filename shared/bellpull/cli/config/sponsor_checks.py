"""Checks that each sponsor is a person, and has something to lend their rights to."""

from collections.abc import Iterator, Mapping

from bellpull.catalog.config import Config, Enablement, Sponsor
from bellpull.catalog.enablement import firing_events
from bellpull.catalog.flows import catalog
from bellpull.catalog.problems import Finding, Location, quoted
from bellpull.clients.gitlab.api import GitLab
from bellpull.trigger_table import ON_NEW_ISSUE, OPT_IN

_IS_A_BOT = "{} is a bot. A sponsor is a person, who answers for the runs."


def _sponsors(config: Config) -> Iterator[tuple[Location, str, Enablement, Sponsor]]:
    for section, scopes in (("groups", config.groups), ("projects", config.projects)):
        for path, scope in scopes.items():
            for flow, entry in scope.flows.items():
                if entry.sponsor:
                    yield (section, path, "flows", flow, "sponsor"), flow, entry, entry.sponsor


def sponsors_and_bots(config: Config) -> Iterator[tuple[Location, str]]:
    for at, _, _, sponsor in _sponsors(config):
        yield (*at, "user"), sponsor.user
        yield from (((*at, "bots", index), bot) for index, bot in enumerate(sponsor.bots))


def sponsors_have_an_effect(config: Config) -> Iterator[Finding]:
    flows = catalog(config.flows)
    for at, flow, entry, sponsor in _sponsors(config):
        if flow not in flows or not entry.enabled:
            continue
        events = firing_events(flows[flow], entry)
        if set(events).isdisjoint(OPT_IN):
            yield at, f"A sponsor holds only for {', '.join(OPT_IN)}, and none of those triggers is on."
        elif not sponsor.bots and set(events).isdisjoint(ON_NEW_ISSUE):
            yield at, "This sponsor lends to nobody. Name the bots, as in `bots: [renovate-bot]`."


def sponsors_are_not_listed_bots(config: Config) -> Iterator[Finding]:
    bots = {bot for *_, sponsor in _sponsors(config) for bot in sponsor.bots}
    for at, _, _, sponsor in _sponsors(config):
        if sponsor.user in bots:
            yield (*at, "user"), _IS_A_BOT.format(quoted(sponsor.user))


def bot_sponsors(config: Config, user_ids: Mapping[str, int], gitlab: GitLab) -> Iterator[Finding]:
    """Yield each sponsor whom GitLab knows as a bot. Only a user's own page says so."""
    names = {sponsor.user for *_, sponsor in _sponsors(config)}.intersection(user_ids)
    bots = {name for name in names if (profile := gitlab.user(user_ids[name])) and profile.bot}
    for at, _, _, sponsor in _sponsors(config):
        if sponsor.user in bots:
            yield (*at, "user"), _IS_A_BOT.format(quoted(sponsor.user))
