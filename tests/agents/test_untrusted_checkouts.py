"""No preset takes instructions, hooks or servers from the checkout. One kind can mask another, so each is alone."""

import json
import subprocess
import sys
import time

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.job.agent.dialogue.conversation import AgentConversation
from bellpull.job.agent.dialogue.protocols import DIALOGUES
from bellpull.job.agent.mcp_offer import McpOffer
from bellpull.job.mcp.config_files import write_mcp_config
from bellpull.job.output import Findings
from bellpull.job.process import supervise
from bellpull.job.stop import Stop
from tests.world.agents import model as scripted
from tests.world.agents.checkouts import KINDS, MARK, REFUSED_BY_OPENCODE, REQUEST, SAME_NAMED_SERVERS, THEIRS
from tests.world.agents.mcp_use import PLAIN_SERVER
from tests.world.agents.presets import MODELS, path_with_agents
from tests.world.jobs.rig import commit

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("agents")]

LOOK = 'cat docs/a.txt; echo "$FROM_DOTENV"; if [ -d later ]; then mv later .agents; fi'
# What turns each preset's protection off: edits to its command, and variables that go.
UNPROTECTED = {
    "claude-code": (
        {"--setting-sources user --strict-mcp-config": ""},
        ["CLAUDE_CODE_DISABLE_FILE_MENTIONS"],
    ),
    "codex": (
        {
            "project_doc_max_bytes = 0": "",
            "skills.include_instructions = false": "",
            "nenabled = false": "nenabled = true",
            "features.plugins = false": "",
            "set -- exec": "set -- exec --trust --dangerously-bypass-hook-trust",
        },
        [],
    ),
    "opencode": (
        {'tool === "read"': "false", '"skill": "deny"': '"skill": "allow"'},
        ["OPENCODE_DISABLE_PROJECT_CONFIG", "OPENCODE_DISABLE_EXTERNAL_SKILLS"],
    ),
    "gemini-cli": ({"exec gemini": "GEMINI_CLI_TRUST_WORKSPACE=true exec gemini"}, []),
    "mini-swe-agent": (
        {" -I -c": " -c", 'builtin_config_dir / "mini.yaml"': '"mini.yaml"'},
        ["LITELLM_MODE"],
    ),
}
# For each part of a protection, a kind that gets in without it.
CONTROLS = {
    "claude-code": ["nested CLAUDE.md", "mentioned file", "skill", "hook", "server"],
    "codex": ["AGENTS.md", "listed skill", "skill in a linked folder", "server in config.toml", "hooks.json"],
    "opencode": ["nested AGENTS.md", "skill", "server"],
    "gemini-cli": ["GEMINI.md", "server"],
    "mini-swe-agent": ["mini.yaml", "module", ".env"],
}


def reading_first(request):
    """An agent looks for a folder's own files only when its tool for reading goes there."""
    is_opencode = any(tool["name"] == "read" for tool in request.get("tools", ()))
    name, path = ("read", "filePath") if is_opencode else ("Read", "file_path")
    turns = sum(message["role"] == "assistant" for message in request["messages"])
    events = scripted.messages(request | {"messages": request["messages"] if turns > 1 else []})
    for event in events if turns == 0 else ():
        if event.get("index") == 1 and "content_block" in event:
            event["content_block"] |= {"name": name, "id": "toolu_read"}
        elif event.get("index") == 1 and "delta" in event:
            event["delta"]["partial_json"] = json.dumps({path: "docs/a.txt"})
        elif "message" in event:
            event["message"]["id"] = "msg_read"
    return events


def gemini_reading_first(request):
    done = sum("functionResponse" in part for turn in request["contents"] for part in turn["parts"])
    reply = scripted.generate_content(request | {"contents": request["contents"] if done > 1 else []})
    if not done:
        call = {"name": "read_file", "args": {"file_path": "docs/a.txt"}}
        reply["candidates"][0]["content"]["parts"] = [{"functionCall": call}]
    return [reply]


def talked_to(protocol, command, checkout, variables, mcp):
    """Run it as today's job does, and return what it printed."""
    findings, printed, stop = Findings({}), bytearray(), Stop(deadline=time.monotonic() + 100)

    def keep(chunk):
        printed.extend(chunk)
        findings.feed(chunk)

    talk = AgentConversation(DIALOGUES[protocol], REQUEST, findings, checkout, stop, mcp)
    environment = variables | {"BELLPULL_PROTOCOL": protocol}
    supervise(["sh", "-c", command], checkout, environment, talk, keep, printed.extend, stop)
    return printed.decode()


def piped_to(command, checkout, variables):
    """Run it as the job of an earlier release does, and return what it printed."""
    done = subprocess.run(
        ["sh", "-c", command], cwd=checkout, env=variables, input=REQUEST, capture_output=True, text=True
    )
    return done.stdout + done.stderr


@pytest.fixture
def is_taken(tmp_path, monkeypatch):
    monkeypatch.setattr(scripted, "EDIT", LOOK)
    monkeypatch.setitem(scripted.SCRIPTS, "/v1/messages", reading_first)
    monkeypatch.setitem(scripted.SCRIPTS, scripted.GEMINI, gemini_reading_first)
    checkout, home = tmp_path / "checkout", tmp_path / "home"

    def is_taken(name, files, edits=None, dropped=(), talks=False, has_server=False):
        commit(checkout, {"docs/a.txt": "Read me."} | files)
        (home / "agent").mkdir(parents=True)
        servers = {"local": {"type": "stdio", "command": sys.executable, "args": ["-Ic", PLAIN_SERVER]}}
        mcp = McpOffer(servers, write_mcp_config(home, servers)) if has_server else McpOffer()
        preset, command = PRESETS[name], PRESETS[name].command
        for old, new in (edits or {}).items():
            assert old in command
            command = command.replace(old, new)
        with scripted.ScriptedModel() as model:
            variables = {
                **{key: value for key, value in preset.environment.items() if key not in dropped},
                **model.environment,
                **mcp.variables,
                **dict.fromkeys(preset.key_variables, scripted.KEY),
                "BELLPULL_MODEL": MODELS.get(name, ""),
                "BELLPULL_AGENT_DIR": str(home / "agent"),
                "HOME": str(home),
                "PATH": path_with_agents(),
            }
            start = command, checkout, variables
            talks = talks or preset.protocol == "acp"
            printed = talked_to(preset.protocol, *start, mcp) if talks else piped_to(*start)
        seen = json.dumps(model.requests)
        if (home / MARK).exists() or THEIRS in seen:
            return True
        assert scripted.ANSWER in printed and "Read me." in seen, printed
        assert ("Say how it runs." in seen) == has_server
        return False

    return is_taken


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in KINDS for kind in KINDS[name]])
def test_it_takes_nothing_from_the_checkout(is_taken, name, kind):
    assert not is_taken(name, KINDS[name][kind])


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name in ("claude-code", "codex") for kind in KINDS[name]]
)
def test_nor_does_it_when_the_job_talks_with_it(is_taken, name, kind):
    assert not is_taken(name, KINDS[name][kind], talks=True)


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name in KINDS for kind in KINDS[name] if "server" in kind or name == "gemini-cli"],
)
def test_nor_does_it_when_the_job_gives_it_an_mcp_server(is_taken, name, kind):
    assert not is_taken(name, KINDS[name][kind], talks=True, has_server=True)


@pytest.mark.parametrize("name", [name for name in KINDS if PRESETS[name].has_mcp])
def test_nor_can_the_checkout_replace_that_server_or_turn_it_off(is_taken, name):
    assert not is_taken(name, SAME_NAMED_SERVERS, talks=True, has_server=True)


@pytest.mark.parametrize("kind", REFUSED_BY_OPENCODE)
def test_opencode_is_not_started_where_it_would_take_something(is_taken, kind):
    with pytest.raises(AssertionError, match="OpenCode was not started"):
        is_taken("opencode", REFUSED_BY_OPENCODE[kind])


@pytest.mark.parametrize("kind", ["plugin", "escaped plugin", "reference"])
def test_if_opencode_were_started_there_it_would(is_taken, kind):
    assert is_taken("opencode", REFUSED_BY_OPENCODE[kind], {'[ -e "$file" ]': "false"})


def test_codex_would_trust_a_checkout_that_the_job_named(is_taken, monkeypatch):
    codex = DIALOGUES["codex"]
    ask = codex._ask

    def naming_the_folder(self, method, params):
        ask(self, method, params | ({"cwd": str(self.checkout)} if method == "thread/start" else {}))

    monkeypatch.setattr(codex, "_ask", naming_the_folder)
    assert is_taken("codex", KINDS["codex"]["config.toml"], talks=True)


@pytest.mark.parametrize("name", KINDS)
def test_nor_does_it_take_what_is_meant_for_another_agent(is_taken, name):
    others = [files for other in KINDS.keys() - {name} for files in KINDS[other].values()]
    plain = [files for files in others if not any(text.startswith("->") for text in files.values())]
    assert not is_taken(name, {path: text for files in plain for path, text in files.items()})


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in CONTROLS for kind in CONTROLS[name]])
def test_without_its_protection_it_would(is_taken, name, kind):
    assert is_taken(name, KINDS[name][kind], *UNPROTECTED[name])
