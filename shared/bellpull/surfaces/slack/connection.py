"""The Slack client of a function, and whether the app is still installed."""

from functools import lru_cache

from bellpull.clients.slack import DEAD_TOKEN, SlackClient, SlackRefused
from bellpull.services import Services
from bellpull.store.documents import Mark
from bellpull.telemetry import logger

_APP = "app"  # A stack has one bot token, and so one installation.


@lru_cache(maxsize=1)
def slack_of(services: Services) -> SlackClient:
    return SlackClient(services.environment.slack_api_url, services.slack_secret)


def note_uninstall(services: Services) -> None:
    """Record that the app was uninstalled, unless its token still works.

    The event can arrive after the app was installed again.
    """
    if not _token_works(services):
        logger.warning("The Slack app was uninstalled")
        services.store.chat("slack").uninstalls.put(_APP, Mark(at=services.clock()))


def is_installed(services: Services) -> bool:
    if services.store.chat("slack").uninstalls.get(_APP) is None:
        return True
    if works := _token_works(services):
        services.store.chat("slack").uninstalls.remove(_APP)
    return works


def _token_works(services: Services) -> bool:
    try:
        slack_of(services).bot(fresh=True)
    except SlackRefused as refusal:
        if refusal.code in DEAD_TOKEN:
            return False
        raise
    return True
