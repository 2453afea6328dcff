from bellpull.cli.silence import trace_note
from tests.world.gitlab.unasked import MERGE_REQUEST


def explanation(world, parent=MERGE_REQUEST):
    return trace_note(world.stack, world.api("owner").http_get(parent)["web_url"])
