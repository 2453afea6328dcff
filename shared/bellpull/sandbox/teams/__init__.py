"""A Microsoft Teams that runs on loopback: sign-in, the Bot Connector, Graph and signed events."""

from .stand_in import TeamsStandIn

__all__ = ["TeamsStandIn"]
