"""Each real agent that can look at a picture is let into the folder, and sends the picture to its model."""

import json
import os
import re
import struct
import zlib
from base64 import b64encode

import pytest

from bellpull.catalog import presets
from bellpull.sandbox import Sandbox
from bellpull.sandbox.commands.dev import preset_variables
from bellpull.sandbox.waiting import wait_for
from tests.world.agents import model as scripted
from tests.world.agents.presets import answer_on
from tests.world.paths import ROOT


def red_square():
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    head, rows = struct.pack(">IIBBBBB", 8, 8, 8, 2, 0, 0, 0), (b"\0" + b"\xff\0\0" * 8) * 8
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", head)
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def looking(script):
    """The script, with its command replaced by a look at the file that the prompt names."""

    def answer(request):
        path = re.search(r" is (/[\w/.-]+/1-shot\.png)", json.dumps(request))[1]
        events = script(request)
        for event in events:
            if event.get("item", {}).get("type") == "function_call":
                event["item"] |= {"name": "view_image", "arguments": json.dumps({"path": path})}
            elif event.get("content_block", {}).get("type") == "tool_use":
                event["content_block"]["name"] = "Read"
            elif "partial_json" in event.get("delta", {}):
                event["delta"]["partial_json"] = json.dumps({"file_path": path})
        return events

    return answer


@pytest.mark.slow
@pytest.mark.xdist_group("agents")
@pytest.mark.parametrize(
    ("name", "route", "model_name"),
    [("claude-code", "/v1/messages", "claude-sonnet-4-5"), ("codex", "/v1/responses", "gpt-5")],
)
def test_a_screenshot_in_an_issue_reaches_the_model(name, route, model_name, monkeypatch):
    monkeypatch.setitem(scripted.SCRIPTS, route, looking(scripted.SCRIPTS[route]))
    own = {presets.PRESETS[name].key_variables[-1]: scripted.KEY, "BELLPULL_MODEL": model_name}
    with scripted.ScriptedModel() as model:
        variables = preset_variables(name, own) | model.environment
        variables["PATH"] = f"{ROOT / '.venv-agents-npm/bin'}{os.pathsep}{os.environ['PATH']}"
        with Sandbox(preset=name, job_environment=variables | {"NPM_CONFIG_OFFLINE": "true"}) as sandbox:
            sandbox.gitlab.use_object_storage()
            shop = sandbox.gitlab_as("developer").projects.get("acme/web/shop")
            picture = shop.upload("shot.png", filedata=red_square())["markdown"]
            issue = shop.issues.create({"title": "The page is red", "description": picture})
            issue.notes.create({"body": "@bellpull-developer why?"})
            assert scripted.ANSWER in wait_for("the answer", lambda: answer_on(issue), seconds=90)
    assert b64encode(red_square()).decode() in json.dumps(model.requests[-1])
