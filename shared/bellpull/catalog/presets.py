"""Agents by name: how to install each, run it with no terminal, and read what it prints.

`install` and `command` are run by `sh -c`, with `$BELLPULL_AGENT_DIR/bin` first on the PATH. The request
arrives on standard input and stays there, so none of it is ever read as a shell word or an option.
"""

import shlex
from typing import Any, NamedTuple

from bellpull.catalog.native_builds import (
    CLAUDE_CODE_BUILDS,
    CLAUDE_CODE_VERSION,
    CODEX_BUILDS,
    CODEX_VERSION,
    native_install,
)

MINI_SWE_AGENT_VERSION = "2.4.6"


class Preset(NamedTuple):
    image: str
    install: str
    command: str
    environment: dict[str, str]
    output: dict[str, Any] | None
    """Rules that find the answer, progress, cost and error in each JSON line, and each command's start
    and exit. The last match wins."""
    key_variables: tuple[str, ...]
    """The variables that can hold the model's key. One of them is enough."""


def _rule(when: dict[str, object], take: str, prefix: str = "") -> dict[str, object]:
    return {"when": when, "take": take, "prefix": prefix}


def _call_rule(when: dict[str, object], take: str, call_id: str, **how: object) -> dict[str, object]:
    """`call_id` leads to what ties a command to its exit. `how` is a fixed `status`, or a `pattern`."""
    return {"when": when, "take": take, "id": call_id, **how}


# On Alpine, Claude Code lacks two libraries, a shell that it accepts, and a ripgrep that runs.
_ALPINE_PACKAGES = """\
if command -v apk >/dev/null && [ "$BELLPULL_INSTALL_PACKAGES" != false ]; then
  apk info -e bash libgcc libstdc++ ripgrep >/dev/null || apk add --no-cache bash libgcc libstdc++ ripgrep
fi
"""

# Tools are allowed by name, because Claude Code does not let root skip its permission checks.
# The checkout's own settings are not loaded: they could run hooks, or send the key to another address.
_CLAUDE_CODE_COMMAND = """\
export CLAUDE_CONFIG_DIR="$BELLPULL_AGENT_DIR/claude"
if [ -e /etc/alpine-release ] && command -v rg >/dev/null; then export USE_BUILTIN_RIPGREP=0; fi
exec claude --print --output-format stream-json --verbose --no-session-persistence \\
  --setting-sources user --strict-mcp-config ${BELLPULL_MODEL:+"--model=$BELLPULL_MODEL"} \\
  --permission-mode dontAsk --allowedTools Bash,Edit,Glob,Grep,NotebookEdit,Read,Write
"""

_BLOCK = "message.content.-1"
_RESULT_ID = f"{_BLOCK}.tool_use_id"

_CLAUDE_CODE = Preset(
    image="node:22-bookworm",
    install=_ALPINE_PACKAGES
    + native_install(
        "claude",
        f"{CLAUDE_CODE_VERSION} (Claude Code)",
        CLAUDE_CODE_BUILDS,
        f"@anthropic-ai/claude-code@{CLAUDE_CODE_VERSION}",
    ),
    command=_CLAUDE_CODE_COMMAND,
    environment={
        "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
        "DISABLE_AUTOUPDATER": "1",
        # It would attach the checkout's copy of each `@path` in the prompt, such as the guidance's imports.
        "CLAUDE_CODE_DISABLE_FILE_MENTIONS": "1",
    },
    output={
        "answer": [_rule({"type": "result", "is_error": False}, "result")],
        "progress": [
            _rule({"type": "assistant", "message.content.-1.type": "text"}, "message.content.-1.text")
        ],
        "cost": [_rule({"type": "result"}, "total_cost_usd")],
        "error": [
            _rule({"type": "result", "is_error": True}, "subtype", "Claude Code stopped: "),
            _rule({"type": "result", "is_error": True}, "result", "Claude Code stopped: "),
        ],
        "command": [_call_rule({f"{_BLOCK}.name": "Bash"}, f"{_BLOCK}.input.command", f"{_BLOCK}.id")],
        "exit": [
            _call_rule({f"{_BLOCK}.is_error": False}, _RESULT_ID, _RESULT_ID, status=0),
            _call_rule(
                {f"{_BLOCK}.is_error": True}, f"{_BLOCK}.content", _RESULT_ID, pattern=r"Exit code (\d+)"
            ),
            # It calls neither an error: status 1 from grep, diff or test, and a command in the background.
            _call_rule({}, "tool_use_result.returnCodeInterpretation", _RESULT_ID, status=1),
            _call_rule({}, "tool_use_result.backgroundTaskId", _RESULT_ID, status=None),
        ],
        "file": None,
    },
    key_variables=("ANTHROPIC_API_KEY",),
)

# The job is the boundary: Codex's own sandbox needs kernel features that most containers withhold.
# It would take the checkout's AGENTS.md for instructions, which a merge request can rewrite.
# No setting keeps it from a skill that the prompt names as `$name`, so each is turned off by its real path.
# Links can lead it anywhere in the checkout. Ours stand for the paths, which could break out of the TOML.
# It makes no `apply_patch` command if its home is below the temporary folder.
# A provider with the name "OpenAI" is asked to compact a full context, which other endpoints cannot do.
_CODEX_COMMAND = """\
set -e
export CODEX_HOME="$BELLPULL_AGENT_DIR/codex" TMPDIR="$BELLPULL_AGENT_DIR/tmp"
mkdir -p "$CODEX_HOME" "$TMPDIR"
address="${OPENAI_BASE_URL:-https://api.openai.com/v1}"
case "${BELLPULL_OPENAI_HOST:-$address}" in
  api.openai.com | *.api.openai.com | https://api.openai.com/* | https://*.api.openai.com/*) name=OpenAI ;;
  *) name=Gateway ;;
esac
cat > "$CODEX_HOME/config.toml" <<END
model_provider = "bellpull"
approval_policy = "never"
${CODEX_CONTEXT_TOKENS:+model_context_window = $CODEX_CONTEXT_TOKENS}
# /etc/profile would replace the PATH that the image and set-up have made.
allow_login_shell = false
check_for_update_on_startup = false
project_doc_max_bytes = 0
skills.include_instructions = false
analytics.enabled = false
feedback.enabled = false
features.apps = false
features.plugins = false
features.unbounded_connection_retries = false

[model_providers.bellpull]
name = "$name"
base_url = "$address"
env_key = "OPENAI_API_KEY"
wire_api = "responses"
END
if [ -e .agents ] || [ -L .agents ] || [ -e .codex ] || [ -L .codex ]; then
  find "$PWD" -iname SKILL.md -exec sh -ec 'for skill; do
    link="$CODEX_HOME/off-$$-$#"; ln -s "$skill" "$link"; shift
    printf "[[skills.config]]\\npath = \\"%s\\"\\nenabled = false\\n" "$link"
  done' sh {} + >> "$CODEX_HOME/config.toml"
fi
exec codex exec --json --ephemeral --sandbox danger-full-access ${BELLPULL_MODEL:+"--model=$BELLPULL_MODEL"} -
"""

_CODEX_MESSAGE = _rule({"type": "item.completed", "item.type": "agent_message"}, "item.text")

_CODEX = Preset(
    image="node:22-bookworm",
    install=native_install(
        "codex", f"codex-cli {CODEX_VERSION}", CODEX_BUILDS, f"@openai/codex@{CODEX_VERSION}"
    ),
    command=_CODEX_COMMAND,
    environment={},
    output={
        "answer": [_CODEX_MESSAGE],
        "progress": [_CODEX_MESSAGE],
        "cost": [],  # It counts tokens, and names no price.
        "error": [_rule({"type": "turn.failed"}, "error.message", "Codex stopped: ")],
        "command": [_call_rule({"item.type": "command_execution"}, "item.command", "item.id")],
        "exit": [_call_rule({"type": "item.completed"}, "item.exit_code", "item.id")],
        "file": None,
    },
    key_variables=("OPENAI_API_KEY",),
)

_MINI_PYTHON = '"$(dirname "$(readlink -f "$(command -v mini)")")/python"'

_MINI_INSTALL = f"""\
set -e
version='import importlib.metadata as m; print(m.version("mini-swe-agent"))'
if [ "$({{ command -v mini >/dev/null && {_MINI_PYTHON} -I -c "$version"; }} 2>/dev/null)" \\
  != {MINI_SWE_AGENT_VERSION} ]; then
  fits='import sys, ensurepip, venv; sys.exit(not (3, 10) <= sys.version_info < (3, 16))'
  for python in python3 python3.13 python3.12 python3.11 python3.10 python3.14 ""; do
    if [ -z "$python" ]; then
      echo "Cannot install mini-swe-agent: it needs Python 3.10 to 3.15 with venv and pip, which this" \\
        "image lacks. Add one in the environment's install (Debian's package is python3-venv)." >&2
      exit 1
    fi
    if "$python" -I -c "$fits" 2>/dev/null; then break; fi
  done
  "$python" -m venv "$BELLPULL_AGENT_DIR/mini"
  "$BELLPULL_AGENT_DIR/mini/bin/python" -m pip install --quiet --no-cache-dir --no-compile \\
    --disable-pip-version-check mini-swe-agent=={MINI_SWE_AGENT_VERSION}
  mkdir -p "$BELLPULL_AGENT_DIR/bin"
  ln -sf "$BELLPULL_AGENT_DIR/mini/bin/mini" "$BELLPULL_AGENT_DIR/bin/mini"
fi
"""

# The `mini` command takes its task as an argument, and its prompt asks for a fix and for no final message.
_MINI_PROGRAM = '''\
import json, os, sys
from minisweagent.agents.default import DefaultAgent
from minisweagent.config import builtin_config_dir, get_config_from_spec
from minisweagent.environments.local import LocalEnvironment
from minisweagent.models import get_model

SYSTEM = """You work in a git checkout, through the bash tool. Call it in every response.
Each command runs in a new shell. Leave no scratch files in the checkout.
To finish, run one last command that prints a marker and then your final message in Markdown:

cat <<"END_OF_MESSAGE"
COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT
Your final message.
END_OF_MESSAGE"""

def report(**fields):
    print(json.dumps(fields), flush=True)

class Agent(DefaultAgent):
    def query(self):
        message = super().query()
        report(type="step", text=message.get("content") or "", cost=self.cost)
        return message

class Shell(LocalEnvironment):
    count = 0

    def execute(self, action, *args, **options):
        self.count += 1
        if "COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT" not in action.get("command", ""):
            report(type="command", id=self.count, text=action.get("command"))
        result = super().execute(action, *args, **options)
        if not result["exception_info"]:
            report(type="exit", id=self.count, status=result["returncode"])
        return result

stock = get_config_from_spec(builtin_config_dir / "mini.yaml")  # A bare name would be the checkout's file.
default = "anthropic/claude-sonnet-4-5" if os.environ.get("ANTHROPIC_API_KEY") else "openai/gpt-5"
agent = Agent(
    get_model(os.environ.get("BELLPULL_MODEL") or default, stock["model"]),
    Shell(**stock["environment"], timeout=600),
    system_template=SYSTEM,
    instance_template="{{task}}",
    cost_limit=float(os.environ.get("MINI_COST_LIMIT_USD") or stock["agent"]["cost_limit"]),
)
try:
    end = agent.run(sys.stdin.buffer.read().decode(errors="replace"))
except Exception as error:
    report(type="error", text=str(error) or type(error).__name__, cost=agent.cost)
    raise
if end["exit_status"] == "Submitted":
    report(type="answer", text=end["submission"], cost=agent.cost)
else:
    report(type="error", text=end["exit_status"], cost=agent.cost)
'''

_MINI_SWE_AGENT = Preset(
    image="python:3.13-bookworm",
    install=_MINI_INSTALL,
    # With -I, no file of the checkout can stand in for a module.
    command=(
        'export MSWEA_GLOBAL_CONFIG_DIR="$BELLPULL_AGENT_DIR/mini-config"\n'
        f"exec {_MINI_PYTHON} -I -c {shlex.quote(_MINI_PROGRAM)}"
    ),
    environment={
        "MSWEA_SILENT_STARTUP": "1",
        "MSWEA_COST_TRACKING": "ignore_errors",  # A model with no known price would end the run.
        "LITELLM_LOCAL_MODEL_COST_MAP": "True",
        "LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS": "True",
        "LITELLM_MODE": "PRODUCTION",  # Otherwise it loads the checkout's .env.
    },
    output={
        "answer": [_rule({"type": "answer"}, "text")],
        "progress": [_rule({"type": "step"}, "text")],
        "cost": [_rule({"type": kind}, "cost") for kind in ("step", "answer", "error")],
        "error": [_rule({"type": "error"}, "text", "mini-swe-agent stopped: ")],
        "command": [_call_rule({"type": "command"}, "text", "id")],
        "exit": [_call_rule({"type": "exit"}, "status", "id")],
        "file": None,
    },
    key_variables=("ANTHROPIC_API_KEY", "OPENAI_API_KEY"),
)

PRESETS = {"claude-code": _CLAUDE_CODE, "codex": _CODEX, "mini-swe-agent": _MINI_SWE_AGENT}
