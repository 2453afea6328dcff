"""Configurations with a network limit, and what a job reports of it."""

import json

from tests.world.world import CONFIG


def limited(text=CONFIG, environment=None, **limit):
    """The configuration with a limit for the group `acme`."""
    settings = json.dumps({"network": {"allow": ["pypi"]} | limit} | (environment or {}))
    return text.replace("    hooks: group\n", f"    hooks: group\n    environment: {settings}\n")


def refusing(*hosts, has_more=False):
    return {"refused_hosts": {"hosts": list(hosts), "has_more": has_more}}
