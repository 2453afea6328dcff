"""A Slack that runs on loopback: the Web API, signed events and button clicks."""

from .deliveries import Delivery
from .faults import ApiCall
from .pings import Ping
from .stand_in import SlackStandIn

__all__ = ["ApiCall", "Delivery", "Ping", "SlackStandIn"]
