"""The agent of the demo's story. It follows a script, but knows only what Bellpull gives its run.

Its argument is a folder. On the merge request it leaves a file there, and works once the story has left one.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

ADD_TEST, DOCUMENT, LOG_CHANGE = "please add a test", "please document it", "please add a changelog"
IS_WORKING, MAY_GO_ON = "is-working", "may-go-on"

_SIGN = re.compile(r"Use the (\S+) sign")
_MANUAL = "docs/prices.md"


def _output(name: str, text: str) -> None:
    Path(os.environ["BELLPULL_OUTPUT_DIR"], name).write_text(text, encoding="utf-8")


def _append(path: str, text: str) -> None:
    Path(path).parent.mkdir(exist_ok=True)
    with Path(path).open("a", encoding="utf-8") as file:
        file.write(text)


def _change(title: str, path: str, text: str) -> str:
    _append(path, text)
    _output("merge_request.md", f"{title}\n")
    return f"I wrote `{path}`."


def _document(sign: str) -> str:
    folder = os.environ.get("BELLPULL_ATTACHMENTS_DIR")
    patches = list(Path(folder).glob("*-unfinished-*.patch")) if folder else []
    if not patches:
        _append(_MANUAL, "# Prices\n\nPrices are kept in cents.\n")
        sys.exit("Error: the demo's script has me break off halfway.")
    subprocess.run(["git", "apply", *patches], check=True)
    wrote = _change("Document prices", _MANUAL, f"`money(1200)` shows them as {sign}12.00.\n")
    return f"I went on from the patch of the failed run. {wrote}"


def _wait_for_the_author(signals: Path) -> None:
    (signals / IS_WORKING).touch()
    while signals.exists() and not (signals / MAY_GO_ON).exists():
        time.sleep(0.05)


def _work(goal: str, signals: Path) -> str:
    if not (chosen := _SIGN.search(goal)):
        _output("question.md", "Which currency sign should I use?")
        return "The shop names no currency."
    request, sign = goal.partition("\n")[0], chosen[1]
    if not any(words in request for words in (ADD_TEST, DOCUMENT, LOG_CHANGE)):
        code = f'def money(cents: int) -> str:\n    return f"{sign}{{cents / 100:.2f}}"\n'
        return _change("Show prices as money", "shop/money.py", code)
    _wait_for_the_author(signals)
    if DOCUMENT in request:
        return _document(sign)
    if LOG_CHANGE in request:
        return _change("Add a changelog", "CHANGELOG.md", f"- Prices can be shown in {sign}.\n")
    test = f'from shop.money import money\n\n\ndef test_money():\n    assert money(1200) == "{sign}12.00"\n'
    wrote = _change("Test money", "tests/test_money.py", test)
    return f"{wrote} It expects {sign}, as was settled on the issue."


def main() -> None:
    sys.stdin.buffer.read()
    answer = _work(os.environ["AI_FLOW_INPUT"], Path(sys.argv[1]))
    sys.stdout.buffer.write(f"{answer}\n".encode())


if __name__ == "__main__":
    main()
