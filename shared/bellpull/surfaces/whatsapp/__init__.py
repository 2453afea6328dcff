"""The WhatsApp surface."""

STOP_PREFIX = "bellpull_stop:"
RECEIPT_PREFIX = "bellpull "
"""Starts the callback data of a send. The person, the letter and the number of the send follow."""
