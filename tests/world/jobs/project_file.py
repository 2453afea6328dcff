"""Sets a job's environment, in `bellpull.yaml` or in the project's own file."""

import base64
import json

import pytest

from tests.world.world import CONFIG

FILE = ".gitlab/duo/agent-config.yml"


def configured(**environment):
    return CONFIG + f"projects:\n  acme/web/shop:\n    environment: {json.dumps(environment)}\n"


@pytest.fixture
def commit_file(world):
    def commit(content, branch="main"):
        data = content.encode() if isinstance(content, str) else content
        action = {"action": "create", "file_path": FILE, "encoding": "base64"}
        actions = [action | {"content": base64.b64encode(data).decode()}]
        start = {} if branch == "main" else {"start_branch": "main"}
        shop = world.api("owner").projects.get("acme/web/shop")
        shop.commits.create({"branch": branch, "commit_message": "Set up", "actions": actions, **start})

    return commit
