"""The makers' builds of Claude Code and Codex, and the commands that install them.

Each digest is what `npm view PACKAGE@VERSION dist.integrity` prints, without its `sha512-`.
"""

import json
import shlex
from collections.abc import Mapping
from importlib import resources
from typing import NamedTuple

CLAUDE_CODE_VERSION = "2.1.353"
CODEX_VERSION = "0.177.3"

_CLAUDE_CODE_DIGESTS = {
    "x64": "LLVrbo5J4D4//6I7dIgjByiWa11cKTS4Urj61LyE454PR8oa4jnp9xmDXqTihZ9qd6tvGhVaxwHvUBsM2htqcg==",
    "x64-musl": "wLFczYTzu0lZtkoz/quZTkzRxvaYTBrS5Ra+Eb30AQdUiI1/KyJbMl+DboLz+kdPMW3Fi497X077aVUZ7xWxSQ==",
    "arm64": "iMeS4NTdjNypoqMUR+m/trI72QFVaFtNxKO6WsOHksDU3K+YLNBc759A3dxiz5qfIAxsplElfzlqMQc+GU7qnQ==",
    "arm64-musl": "gH7/b33kKrQCGihAxnkPD2aOs92IFNjfes2FxlLnaDekl/tUDpAw2utVbNWe8v49Pp5fE4jF7GwPmVV103c1Ng==",
}
_CODEX_DIGESTS = {
    "x64": "l6avzBA53njl5CfebGNa2PN/sYb7QrNMgb598P9SRgpGmemNGVrt3IeW8Ov4ZCsZdMzkoZvl897mBzR+RjzRmg==",
    "arm64": "UKpOueFYuSQzb9g004tLHgrGbTTBSQ9NVU5AOLxI+urQkaXayKKrEUj5SJtnmdmm8ADSboSICNIT3EUplwoXPA==",
}


class NativeBuild(NamedTuple):
    package: str
    version: str
    digest: str
    path: str


CLAUDE_CODE_BUILDS = {
    f"linux-{name}": NativeBuild(
        f"@anthropic-ai/claude-code-linux-{name}", CLAUDE_CODE_VERSION, digest, "claude"
    )
    for name, digest in _CLAUDE_CODE_DIGESTS.items()
}
# Codex is linked statically, so one build serves glibc and musl.
CODEX_BUILDS = {
    f"linux-{name}{libc}": NativeBuild(
        "@openai/codex",
        f"{CODEX_VERSION}-linux-{name}",
        _CODEX_DIGESTS[name],
        f"vendor/{machine}-unknown-linux-musl/bin/codex",
    )
    for name, machine in (("x64", "x86_64"), ("arm64", "aarch64"))
    for libc in ("", "-musl")
}


def native_install(program: str, version_line: str, builds: Mapping[str, NativeBuild], package: str) -> str:
    """Off Linux, as under `bellpull dev` on a Mac, npm installs `package`."""
    source = resources.files("bellpull.catalog").joinpath("native_install.py").read_text(encoding="utf-8")
    return f"""\
[ "$({program} --version 2>/dev/null)" = {shlex.quote(version_line)} ] && exit
[ "$(uname -s 2>/dev/null)" = Darwin ] && exec npm install --global --prefix "$BELLPULL_AGENT_DIR" \\
  --cache "$BELLPULL_AGENT_DIR/npm-cache" --no-audit --no-fund --no-update-notifier {package}
exec "${{BELLPULL_PYTHON:-python3}}" -I -c {shlex.quote(source)} {program} {shlex.quote(json.dumps(builds))}
"""
