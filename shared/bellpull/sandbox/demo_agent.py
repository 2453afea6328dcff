"""An agent that needs no key: it lets ruff fix the checkout, and reports what ruff did.

Like any agent, it starts in the checkout, gets the goal on standard input, and prints its answer.
It edits files and describes the change. Bellpull makes the commit and the merge request.
In a review it changes nothing, and hands in ruff's own report. Bellpull makes the threads.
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
    parts = [f"I ran `ruff check` on the checkout, and it found {_problems(len(found))}:", _listed(found)]
    if left:
        parts += ["After `ruff check --fix`, this is left for a person:", _listed(left)]
    else:
        parts.append("I ran `ruff check --fix`, and none is left.")
    return "\n\n".join([*parts, _ABOUT]) + "\n"


def merge_request(found: list[dict[str, Any]], left: list[dict[str, Any]]) -> str:
    """Write the merge request's text: a title on the first line, then a description."""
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


def _output_of(*command: str) -> bytes:
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def _ruff(*arguments: str) -> bytes:
    # A cache folder in the checkout would be one more change.
    return _output_of(sys.executable, "-I", "-m", "ruff", "check", "--no-cache", "--exit-zero", *arguments)


def _check(mode: str) -> list[dict[str, Any]]:
    return list(json.loads(_ruff(mode, "--output-format=json", ".")))


def _review(target_branch: str, findings_file: Path) -> str:
    since = f"origin/{target_branch}...HEAD"
    changed = _output_of("git", "diff", "--name-only", "-z", "--diff-filter=d", since, "--", "*.py")
    files = [os.fsdecode(name) for name in changed.split(b"\0") if name]
    if not files:
        return f"This merge request changes no Python file, so ruff has nothing to check.\n\n{_ABOUT}\n"
    findings = _ruff("--no-fix", "--output-format=rdjson", "--", *files)
    findings_file.write_bytes(findings)
    count = _problems(len(json.loads(findings)["diagnostics"]))
    return f"I ran `ruff check` on the changed Python files, and it found {count}.\n\n{_ABOUT}\n"


def _problems(count: int) -> str:
    return {0: "nothing", 1: "1 problem"}.get(count, f"{count} problems")


def main() -> None:
    sys.stdin.buffer.read()
    context_file = os.environ.get("BELLPULL_CONTEXT_FILE")
    context = json.loads(Path(context_file).read_bytes()) if context_file else {}
    if "diff" in context:  # Only a review is given it.
        findings_file = Path(os.environ["BELLPULL_OUTPUT_DIR"], "findings.json")
        sys.stdout.write(_review(context["target_branch"], findings_file))
        return
    found = _check("--no-fix")
    left = _check("--fix")
    if len(left) < len(found) and (folder := os.environ.get("BELLPULL_OUTPUT_DIR")):
        Path(folder, "merge_request.md").write_text(merge_request(found, left), encoding="utf-8")
    sys.stdout.write(report(found, left))


if __name__ == "__main__":
    main()
