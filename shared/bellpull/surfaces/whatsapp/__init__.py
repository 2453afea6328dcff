"""The WhatsApp surface."""

STOP_PREFIX = "bellpull_stop:"
RECEIPT_PREFIX = "bellpull "
"""Starts a send's callback data. The person, the outbox entry's id and the send's number follow."""
