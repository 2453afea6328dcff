"""An agent that needs no key: it runs ruff on the checkout, and reports what ruff found.

Like any agent, it starts in the checkout, gets the goal on standard input, and prints its answer.
"""

import json
import os
import subprocess
import sys
from typing import Any

_MAX_LISTED = 20
_ABOUT = (
    "I am the demo's agent, and no language model: whatever you ask, I run ruff. To plug in a model, give "
    "any command that reads the request on standard input and prints its answer, as "
    "`bellpull dev --agent-command COMMAND` here, or under `agents` in `bellpull.yaml` for a real stack."
)


def report(findings: list[dict[str, Any]]) -> str:
    if not findings:
        return f"I ran `ruff check` on the checkout, and it found nothing.\n\n{_ABOUT}\n"
    lines = [
        f"- `{os.path.relpath(finding['filename'])}:{finding['location']['row']}` "
        f"**{finding['code'] or 'syntax'}** {finding['message']}"
        for finding in findings[:_MAX_LISTED]
    ]
    if len(findings) > _MAX_LISTED:
        lines.append(f"- and {len(findings) - _MAX_LISTED} more")
    count = "1 problem" if len(findings) == 1 else f"{len(findings)} problems"
    return "\n".join(
        [f"I ran `ruff check` on the checkout, and it found {count}:", "", *lines, "", _ABOUT, ""]
    )


def main() -> None:
    sys.stdin.buffer.read()
    # With no cache and no fixes, the working tree stays as it was cloned.
    options = ["--no-cache", "--no-fix", "--exit-zero", "--output-format=json"]
    ruff = subprocess.run(
        [sys.executable, "-I", "-m", "ruff", "check", *options, "."], stdout=subprocess.PIPE, check=True
    )
    sys.stdout.write(report(json.loads(ruff.stdout)))


if __name__ == "__main__":
    main()
