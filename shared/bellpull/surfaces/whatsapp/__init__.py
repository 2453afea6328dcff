"""The WhatsApp surface."""

STOP_PREFIX = "bellpull_stop:"
RECEIPT_PREFIX = "bellpull "
