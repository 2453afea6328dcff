"""An agent that needs no key: it lets ruff fix the checkout, and reports what ruff did.

Like any agent, it starts in the checkout, gets the goal on standard input, and prints its answer.
It edits files and describes the change. Bellpull makes the commit and the merge request.
In a review it changes nothing, and hands in ruff's own report. Bellpull makes the threads.
A few words of a request, those of the page's examples, make it ask, wait, only list or split the issue.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

_MAX_LISTED = 20
_MAX_NEW_ISSUES = 5
_WAIT_SECONDS = 60
_QUESTION = "Shall I fix them? Reply `fix them` or `only list them`."
_ABOUT = (
    "I am the demo's agent, and no language model: I run ruff, and go by a few words. For a real one, start "
    "`bellpull dev` with `--agent NAME` or `--agent-command COMMAND`."
)


def report(found: list[dict[str, Any]], left: list[dict[str, Any]] | None = None) -> str:
    """Write the answer. `left` is what `--fix` has left, if it was run."""
    if not found:
        return f"I ran `ruff check` on the checkout, and it found nothing.\n\n{_ABOUT}\n"
    parts = [f"I ran `ruff check` on the checkout, and it found {_problems(len(found))}:", _listed(found)]
    if left:
        parts += ["After `ruff check --fix`, this is left for a person:", _listed(left)]
    elif left is not None:
        parts.append("I ran `ruff check --fix`, and none is left.")
    return "\n\n".join([*parts, _ABOUT]) + "\n"


def split_by_file(found: list[dict[str, Any]]) -> list[dict[str, str]]:
    """Write the actions that retitle the issue, and give each file with problems an issue of its own."""
    by_file: dict[str, list[dict[str, Any]]] = {}
    for finding in found:
        by_file.setdefault(os.path.relpath(finding["filename"]), []).append(finding)
    issues = [
        {"action": "create_issue", "title": f"Fix lint problems in {path}", "description": _listed(findings)}
        for path, findings in list(by_file.items())[:_MAX_NEW_ISSUES]
    ]
    return [{"action": "edit", "title": f"Lint: ruff finds {_problems(len(found))}"}, *issues]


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


def _hand_in(name: str, text: str) -> None:
    if folder := os.environ.get("BELLPULL_OUTPUT_DIR"):
        Path(folder, name).write_text(text, encoding="utf-8")


def _wait() -> None:
    progress = Path(os.environ["BELLPULL_AGENT_DIR"], "progress")
    progress.write_text("Waiting a minute, so that you can ask again or stop me.\n", encoding="utf-8")
    time.sleep(_WAIT_SECONDS)


def _work(request: str) -> str:
    found = _check("--no-fix")
    if "ask me first" in request:
        _hand_in("question.md", _QUESTION if found else "Shall I look again? Reply `yes`.")
    elif "split it" in request:
        _hand_in("actions.json", json.dumps(split_by_file(found)))
    elif "only list" not in request:
        left = _check("--fix")
        if len(left) < len(found):
            _hand_in("merge_request.md", merge_request(found, left))
        return report(found, left)
    return report(found)


def main() -> None:
    sys.stdin.buffer.read()
    # The goal goes on with quoted messages, which may hold the words of earlier requests.
    request = os.environ.get("AI_FLOW_INPUT", "").partition("\n\n---\n")[0].lower()
    if "wait a minute" in request:
        _wait()
    context_file = os.environ.get("BELLPULL_CONTEXT_FILE")
    context = json.loads(Path(context_file).read_bytes()) if context_file else {}
    if "diff" in context:  # Only a review is given it.
        findings_file = Path(os.environ["BELLPULL_OUTPUT_DIR"], "findings.json")
        sys.stdout.write(_review(context["target_branch"], findings_file))
    else:
        sys.stdout.write(_work(request))


if __name__ == "__main__":
    main()
