"""Digests of an item's text, which tell whether somebody has rewritten it since the agent was given it."""

import hashlib

from bellpull.changes.inert_text import draft_marker
from bellpull.changes.skip_ci import without_marker
from bellpull.clients.gitlab.models import Item


def text_digests(item: Item) -> dict[str, str]:
    """A title's draft and CI markers do not count: an edit keeps them, and the run itself may add one."""
    words = without_marker(item.title.removeprefix(draft_marker(item.title)))
    texts = item.texts | {"title": words}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
