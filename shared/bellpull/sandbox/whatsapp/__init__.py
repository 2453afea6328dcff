"""A WhatsApp that runs on loopback: the Cloud API, signed events and the statuses of sends."""

from .stand_in import WhatsAppStandIn

__all__ = ["WhatsAppStandIn"]
