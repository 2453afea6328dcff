"""Each function's peak resident memory in the sandbox, after the largest work that it accepts."""

import html
import json
import os
import re
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import requests
from slack_sdk import WebClient

from bellpull.job_limits import MAX_EXPANDED_BYTES, MAX_NEW_OBJECT_BYTES, MAX_PATHS
from bellpull.sandbox import Sandbox
from bellpull.sandbox.assembly import STACK_NAME
from bellpull.sandbox.chat_stand_in import ChatStandIn
from bellpull.sandbox.deployment import physical_ids
from bellpull.sandbox.waiting import wait_for
from bellpull.surfaces.standard_webhooks import signed_headers
from benchmarks.report import ReportRow, at_most
from benchmarks.sizes import nested_note

# Within 1% of every limit at once. Random bytes do not shrink in a pack, a patch or the table. Zeros do.
_AGENT = f"""
import os, sys
if "large change" in sys.stdin.read():
    open("zeros.bin", "wb").write(bytes({MAX_EXPANDED_BYTES - MAX_NEW_OBJECT_BYTES}))
    for number in range(1, {MAX_PATHS}):
        os.makedirs(f"many/{{number // 100}}", exist_ok=True)
        noise = os.urandom({MAX_NEW_OBJECT_BYTES // MAX_PATHS - 64})
        open(f"many/{{number // 100}}/{{number}}", "wb").write(noise)
print("Done.")
"""
_SECONDS = 180


def measure() -> Iterator[ReportRow]:
    if not Path("/proc/self/status").exists():
        yield ReportRow(
            "Peak memory", "not measured, since that needs Linux's /proc", "a figure", holds=False
        )
        return
    with Sandbox(shlex.join([sys.executable, "-I", "-c", _AGENT])) as sandbox, requests.Session() as session:
        session.trust_env = False
        functions = physical_ids(sandbox.emulator, STACK_NAME, "AWS::Lambda::Function")
        _use_gitlab(sandbox)
        _use_slack(sandbox, session)
        _use_chat(sandbox.teams, "@Bellpull look around", session)
        _use_chat(sandbox.whatsapp, "look around", session)
        _use_webhook(sandbox, session)
        sandbox.stack.client("lambda").invoke(FunctionName=functions["ReconcilerFunction"])
        peaks = _peak_megabytes()
    for name, deployed in functions.items():
        limit = 64 if name == "EdgeFunction" else 160
        if deployed in peaks:
            yield at_most(f"Peak memory, {name}", peaks[deployed], limit, unit=" MB")
        else:
            yield ReportRow(f"Peak memory, {name}", "it never ran", f"at most {limit} MB", holds=False)


def _use_gitlab(sandbox: Sandbox) -> None:
    issue = sandbox.gitlab_as("developer").projects.get("acme/web/shop", lazy=True).issues.get(1)

    def ask(text: str, expected: str) -> None:
        thread = issue.discussions.create({"body": text})

        def replies() -> str:
            return json.dumps(issue.discussions.get(thread.id).attributes["notes"][1:])

        wait_for(f"a reply with {expected}", lambda: expected in replies(), seconds=_SECONDS, interval=0.5)

    ask("@bellpull-developer make a large change", "/merge_requests/")
    ask(nested_note(1_000_000), "message_too_long")
    ask("@bellpull-developer stop", "bellpull:")


def _use_slack(sandbox: Sandbox, browser: requests.Session) -> None:
    sandbox.slack.add_user("U0NEWCOMER")
    slack = WebClient("sandbox-U0NEWCOMER", f"{sandbox.slack.url}/api/")

    def ask(reaction: str) -> None:
        ts = slack.chat_postMessage(channel="C0GENERAL", text="<@U0BELLPULL> look around")["ts"]

        def reactions() -> list[str]:
            message = slack.conversations_replies(channel="C0GENERAL", ts=ts)["messages"][0]
            return [item["name"] for item in message.get("reactions", [])]

        wait_for(f"the reaction {reaction}", lambda: reactions() == [reaction], seconds=_SECONDS)

    ask("x")
    direct = slack.conversations_open(users="U0BELLPULL")["channel"]["id"]
    invitation = slack.conversations_history(channel=direct)["messages"][0]["text"]
    page = browser.get(re.findall(r"<(http[^|]+)\|", invitation)[0], timeout=60).text
    browser.get(html.unescape(re.findall('href="([^"]+)"', page)[0]) + "&sign_in_as=developer", timeout=60)
    ask("white_check_mark")


def _use_chat(chat: ChatStandIn, text: str, browser: requests.Session) -> None:
    def posted(pattern: str) -> list[str]:
        posts = [seen.text for thread in chat.threads().values() for seen in thread if not seen.author]
        return re.findall(pattern, "\n".join(posts))

    chat.say("unlinked", text)
    (link,) = wait_for("the link", lambda: posted(r"http\S+/link\?\S+"), seconds=_SECONDS)
    page = browser.get(link, timeout=60).text
    browser.get(html.unescape(re.findall('href="([^"]+)"', page)[0]) + "&sign_in_as=developer", timeout=60)
    chat.say("unlinked", text)
    wait_for("the answer", lambda: posted(r"Done\."), seconds=_SECONDS)


def _use_webhook(sandbox: Sandbox, session: requests.Session) -> None:
    body = json.dumps({"goal": "Look around.", "project": "acme/web/shop"}).encode()
    headers = signed_headers("benchmark", int(time.time()), body, [sandbox.state["webhook_secret"]])
    answer = session.post(
        f"{sandbox.state['gateway_url']}/webhooks/generic", body, headers=headers, timeout=60
    )
    run_id = answer.json()["run_id"]
    runs = sandbox.stack.store.runs
    wait_for("the webhook's run", lambda: (run := runs.get(run_id)) and run.closed_at, seconds=_SECONDS)


def _peak_megabytes() -> dict[str, float]:
    """The highest VmHWM among each function's workers, which all descend from this process."""
    peaks: dict[str, float] = {}
    for process in _descendants(Path(f"/proc/{os.getpid()}")):
        with suppress(OSError):
            name = re.search(rb"AWS_LAMBDA_FUNCTION_NAME=([^\0]+)", (process / "environ").read_bytes())
            peak = re.search(r"VmHWM:\s*(\d+) kB", (process / "status").read_text())
            if name and peak:
                function = name[1].decode()
                peaks[function] = max(peaks.get(function, 0), int(peak[1]) / 1024)
    return peaks


def _descendants(process: Path) -> Iterator[Path]:
    for children in process.glob("task/*/children"):
        with suppress(OSError):
            for pid in children.read_text().split():
                yield Path("/proc", pid)
                yield from _descendants(Path("/proc", pid))
