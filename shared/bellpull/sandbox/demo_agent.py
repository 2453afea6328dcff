"""An agent that needs no key: it lets ruff fix the checkout, and reports what ruff did.

Like any agent, it starts in the checkout, gets the goal on standard input, and prints its answer.
It edits files and describes the change. Bellpull makes the commit and the merge request.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_MAX_LISTED = 20
_ABOUT = (
    "I am the demo's agent, and no language model: whatever you ask, I run ruff. To plug in a model, give "
    "any command that reads the request on standard input and prints its answer, as "
    "`bellpull dev --agent-command COMMAND` here, or under `agents` in `bellpull.yaml` for a real stack."
)


def report(found: list[dict[str, Any]], left: list[dict[str, Any]]) -> str:
    if not found:
        return f"I ran `ruff check` on the checkout, and it found nothing.\n\n{_ABOUT}\n"
    count = "1 problem" if len(found) == 1 else f"{len(found)} problems"
    parts = [f"I ran `ruff check` on the checkout, and it found {count}:", _listed(found)]
    if left:
        parts += ["After `ruff check --fix`, this is left for a person:", _listed(left)]
    else:
        parts.append("I ran `ruff check --fix`, and none is left.")
    return "\n\n".join([*parts, _ABOUT]) + "\n"


def merge_request(found: list[dict[str, Any]], left: list[dict[str, Any]]) -> str:
    """A title on the first line, then a description."""
    files = sorted({os.path.relpath(finding["filename"]) for finding in found if finding["fix"]})
    place = files[0] if len(files) == 1 else f"{len(files)} files"
    parts = [f"Fix lint problems in {place}", "`ruff check` reported:", _listed(found)]
    parts += (
        ["`ruff check --fix` could not mend:", _listed(left)]
        if left
        else ["`ruff check --fix` mended all of it."]
    )
    return "\n\n".join(parts) + "\n"


def _listed(findings: list[dict[str, Any]]) -> str:
    lines = [
        f"- `{os.path.relpath(finding['filename'])}:{finding['location']['row']}` "
        f"**{finding['code'] or 'syntax'}** {finding['message']}"
        for finding in findings[:_MAX_LISTED]
    ]
    if len(findings) > _MAX_LISTED:
        lines.append(f"- and {len(findings) - _MAX_LISTED} more")
    return "\n".join(lines)


def _check(mode: str) -> list[dict[str, Any]]:
    # A cache folder in the checkout would be one more change.
    options = [mode, "--no-cache", "--exit-zero", "--output-format=json"]
    ruff = subprocess.run(
        [sys.executable, "-I", "-m", "ruff", "check", *options, "."], stdout=subprocess.PIPE, check=True
    )
    return list(json.loads(ruff.stdout))


def main() -> None:
    sys.stdin.buffer.read()
    found = _check("--no-fix")
    left = _check("--fix")
    if len(left) < len(found) and (folder := os.environ.get("BELLPULL_OUTPUT_DIR")):
        Path(folder, "merge_request.md").write_text(merge_request(found, left), encoding="utf-8")
    sys.stdout.write(report(found, left))


if __name__ == "__main__":
    main()
