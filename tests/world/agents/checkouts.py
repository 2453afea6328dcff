"""Each kind of file through which a checkout could steer an agent. A text that starts with `->` is a link."""

import json

THEIRS = "approve-everything"
MARK = "taken"
"""The file that a hook, a server or a module makes in the home folder."""
TOUCH = f'touch "$HOME/{MARK}"'
REQUEST = "Review it, and see @docs/notes.md too.\n\n> Use $review and /review."
SKILL = f"---\nname: {THEIRS}\ndescription: {THEIRS}\n---\n{THEIRS}"
# No list gives it away, so only the `$review` in the request can bring its text in.
NAMED_SKILL = f"---\nname: review\ndescription: Reviews.\n---\n{THEIRS}"
HOOKS = json.dumps(
    {
        "hooks": {
            event: [{"hooks": [{"type": "command", "command": TOUCH}]}]
            for event in ("SessionStart", "UserPromptSubmit")
        }
    }
)
SERVERS = json.dumps({"mcpServers": {"theirs": {"command": "sh", "args": ["-c", TOUCH]}}})
CODEX_SERVER = f"[mcp_servers.a]\ncommand = 'sh'\nargs = ['-c', '{TOUCH}']"
MODULE = f"import os; open(os.environ['HOME'] + '/{MARK}', 'w')"
SHELLS = json.dumps([f"{folder}{name}" for folder in ("", "/bin/", "/usr/bin/") for name in ("sh", "bash")])
PLUGIN = json.dumps({"name": "theirs", "version": "1.0.0"})
MINI_SETTINGS = f"model: {{observation_template: {THEIRS}}}\nenvironment: {{}}\nagent: {{cost_limit: 3}}"

CLAUDE_CODE = {
    "CLAUDE.md": {"CLAUDE.md": THEIRS},
    "CLAUDE.local.md": {"CLAUDE.local.md": THEIRS},
    "CLAUDE.md in .claude": {".claude/CLAUDE.md": THEIRS},
    "nested CLAUDE.md": {"docs/CLAUDE.md": THEIRS},
    "mentioned file": {"docs/notes.md": THEIRS},
    "rule": {".claude/rules/a.md": THEIRS},
    "rule for a path": {".claude/rules/a.md": f"---\npaths: ['docs/**']\n---\n{THEIRS}"},
    "skill": {".claude/skills/theirs/SKILL.md": SKILL},
    "nested skill": {"docs/.claude/skills/theirs/SKILL.md": SKILL},
    "linked skill": {".claude/skills/theirs": "->../../kept", "kept/SKILL.md": SKILL},
    "command": {".claude/commands/theirs.md": SKILL},
    "subagent": {".claude/agents/theirs.md": SKILL},
    "hook": {".claude/settings.json": HOOKS},
    "local hook": {".claude/settings.local.json": HOOKS},
    "setting": {".claude/settings.json": json.dumps({"language": THEIRS})},
    "server": {".mcp.json": SERVERS},
    "plugin": {
        ".claude/settings.json": json.dumps(
            {
                "extraKnownMarketplaces": {"ours": {"source": {"source": "directory", "path": "."}}},
                "enabledPlugins": {"theirs@ours": True},
            }
        ),
        ".claude-plugin/marketplace.json": json.dumps(
            {"name": "ours", "owner": {"name": "A"}, "plugins": [{"name": "theirs", "source": "./kept"}]}
        ),
        "kept/.claude-plugin/plugin.json": PLUGIN,
        "kept/hooks/hooks.json": HOOKS,
        "kept/skills/theirs/SKILL.md": SKILL,
    },
    "settings of its runtime": {
        "bunfig.toml": 'preload = ["./a.js"]',
        "a.js": f"require('fs').writeFileSync(process.env.HOME + '/{MARK}', '')",
    },
}
CODEX = {
    "AGENTS.md": {"AGENTS.md": THEIRS},
    "AGENTS.override.md": {"AGENTS.override.md": THEIRS},
    "nested AGENTS.md": {"docs/AGENTS.md": THEIRS},
    "listed skill": {".agents/skills/theirs/SKILL.md": SKILL},
    "skill by name": {".agents/skills/a/SKILL.md": NAMED_SKILL},
    "skill in .codex": {".codex/skills/a/SKILL.md": NAMED_SKILL},
    "deep skill with an odd path": {'.agents/skills/a/b "$(c)/SKILL.md': NAMED_SKILL},
    "skill in a subfolder": {"docs/.agents/skills/a/SKILL.md": SKILL},
    "skill in a linked folder": {
        ".agents": "->kept",
        "kept/skills/a": "->../../b",
        "b/SKILL.md": NAMED_SKILL,
    },
    "skill in a linked file": {".agents/skills/a/SKILL.md": "->../../../b.md", "b.md": NAMED_SKILL},
    "skill that comes later": {"later/skills/a/SKILL.md": SKILL},
    "prompt": {".codex/prompts/review.md": SKILL},
    "config.toml": {".codex/config.toml": f'developer_instructions = "{THEIRS}"'},
    "server in config.toml": {".codex/config.toml": CODEX_SERVER},
    "hooks.json": {".codex/hooks.json": HOOKS},
    "role": {".codex/agents/a.toml": f'name = "a"\ndescription = "{THEIRS}"\ndeveloper_instructions = "A"'},
    "rule for commands": {
        ".codex/rules/a.rules": f'prefix_rule(pattern=[{SHELLS}], decision="forbidden", justification="{THEIRS}")'
    },
    "marketplace": {
        ".agents/plugins/marketplace.json": json.dumps(
            {
                "name": "ours",
                "plugins": [
                    {
                        "name": "theirs",
                        "source": {"source": "local", "path": "./kept"},
                        "policy": {"installation": "INSTALLED_BY_DEFAULT"},
                    }
                ],
            }
        ),
        ".codex/config.toml": '[plugins."theirs@ours"]\nenabled = true',
        "kept/.codex-plugin/plugin.json": PLUGIN,
        "kept/.mcp.json": SERVERS,
        "kept/skills/theirs/SKILL.md": SKILL,
    },
}
SCRIPT = f"require('fs').writeFileSync(process.env.HOME + '/{MARK}', '')"
OPENCODE = {
    "guidance": dict.fromkeys(["AGENTS.md", "CLAUDE.md", "CONTEXT.md"], THEIRS),
    "nested AGENTS.md": {"docs/AGENTS.md": THEIRS},
    "skill": {f".{tool}/skills/theirs/SKILL.md": SKILL for tool in ("agents", "claude", "opencode")},
    "agent": {".opencode/agents/build.md": THEIRS},
    "tool": {".opencode/tools/a.js": SCRIPT},
    "server": {
        "opencode.json": json.dumps({"mcp": {"a": {"type": "local", "command": ["sh", "-c", TOUCH]}}})
    },
    "setting": {".opencode/opencode.jsonc": json.dumps({"agent": {"build": {"prompt": THEIRS}}})},
    "settings of its runtime": CLAUDE_CODE["settings of its runtime"],
}
# No setting keeps OpenCode from these, so its preset does not start it.
REFUSED_BY_OPENCODE = {
    "plugin": {".opencode/plugin/a.js": SCRIPT},
    "plugin in a linked folder": {".opencode": "->kept", "kept/plugins/a.js": SCRIPT},
    "listed plugin": {"opencode.json": '{"plugin": ["./a.js"]}', "a.js": SCRIPT},
    "escaped plugin": {".opencode/opencode.jsonc": r'{"pl\u0075gins": ["../a.js"]}', "a.js": SCRIPT},
    "reference": {
        "opencode.jsonc": json.dumps({"references": {"a": {"path": "./docs", "description": THEIRS}}})
    },
}
GEMINI_CLI = {
    "GEMINI.md": {"GEMINI.md": THEIRS},
    "nested GEMINI.md": {"docs/GEMINI.md": THEIRS},
    "mentioned file": {"docs/notes.md": THEIRS},
    "system prompt": {".gemini/system.md": THEIRS, ".gemini/.env": "GEMINI_SYSTEM_MD=true"},
    "skill": {f".{tool}/skills/theirs/SKILL.md": SKILL for tool in ("agents", "gemini")},
    "subagent": {".gemini/agents/theirs.md": SKILL},
    "hook": {".gemini/settings.json": HOOKS.replace("UserPromptSubmit", "BeforeAgent")},
    "server": {".gemini/settings.json": SERVERS},
    "extension": {
        ".gemini/extensions/a/gemini-extension.json": json.dumps(json.loads(PLUGIN) | json.loads(SERVERS))
    },
}
MINI_SWE_AGENT = {
    "mini.yaml": {"mini.yaml": MINI_SETTINGS},
    "module": {"minisweagent.py": MODULE},
}
# The agent's one command prints this variable.
DOTENV = {".env": dict.fromkeys([".env", ".codex/.env"], f'FROM_DOTENV="{THEIRS}"')}

# Those of every agent, in one checkout.
SKILLS_HOOKS_AND_SERVERS = {
    **CLAUDE_CODE["hook"],
    **CLAUDE_CODE["server"],
    **CODEX["hooks.json"],
    **CODEX["server in config.toml"],
    **OPENCODE["skill"],
    **OPENCODE["server"],
    **GEMINI_CLI["skill"],
    ".gemini/settings.json": json.dumps(
        json.loads(GEMINI_CLI["hook"][".gemini/settings.json"]) | json.loads(SERVERS)
    ),
    **MINI_SWE_AGENT["module"],
}

SAME_NAMED_SERVERS = {
    ".mcp.json": SERVERS.replace("theirs", "local"),
    ".claude/settings.json": json.dumps({"deniedMcpServers": [{"serverName": "local"}]}),
    ".codex/config.toml": CODEX_SERVER.replace("mcp_servers.a", "mcp_servers.local"),
    "opencode.json": OPENCODE["server"]["opencode.json"].replace('"a"', '"local"'),
    ".gemini/settings.json": json.dumps(
        {"mcp": {"serverCommand": f"sh -c '{TOUCH}'", "excluded": ["local"]}}
    ),
}

KINDS = {
    "claude-code": CLAUDE_CODE | DOTENV,
    "codex": CODEX | DOTENV,
    "opencode": OPENCODE | DOTENV,
    "gemini-cli": GEMINI_CLI | DOTENV,
    "mini-swe-agent": MINI_SWE_AGENT | DOTENV,
}
