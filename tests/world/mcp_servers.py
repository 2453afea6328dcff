"""A team whose agent has MCP servers, as the gateway sees it."""

import json

from tests.world.world import CONFIG, SHOP

SERVERS = {
    "tracker": {
        "url": "http://127.0.0.1:9/mcp",
        "headers": {"Authorization": "Bearer ${TRACKER_LOGIN}"},
        "tools": ["search"],
    },
    "browser": {"command": "browser-server", "args": ["--headless"], "env": {"WIDTH": "800"}},
}


def with_servers(config=CONFIG, servers=SERVERS):
    agent = {"command": "true", "isolate": True, "mcp_servers": servers}
    return config.replace('{command: "true"}', json.dumps(agent))


def set_visibility(world, visibility):
    world.api("owner").http_put(SHOP, post_data={"visibility": visibility})
