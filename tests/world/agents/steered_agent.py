"""A made-up agent that offers steering over the Agent Client Protocol. It adds each flag asked for to a file.

Its arguments are what it does about a correction, and a file for which it waits if it `works on`.
"""

import json
import select
import sys
import time
from pathlib import Path


def send(**fields):
    sys.stdout.write(json.dumps({"jsonrpc": "2.0", **fields}) + "\n")
    sys.stdout.flush()


def receive():
    return json.loads(sys.stdin.buffer.raw.readline())  # With no buffer, so that it reads nothing ahead.


def work(request):
    """Returns whether it was the correction."""
    is_correction = "--debug" in request["params"]["prompt"][0]["text"]
    with Path("flags.txt").open("a") as file:
        print("--debug" if is_correction else "--verbose", file=file)
    return is_correction


def meet_correction(manner, signal):
    select.select([sys.stdin], [], [])
    if manner == "leaves it unread":
        return
    work(correction := receive())
    if manner == "dies":
        sys.exit(1)
    send(id=correction["id"], result={"outcome": "injected"})
    while manner == "works on" and not Path(signal).exists():
        time.sleep(0.01)


if __name__ == "__main__":
    send(id=receive()["id"], result={"protocolVersion": 1, "_meta": {"steering": {"supported": True}}})
    send(id=receive()["id"], result={"sessionId": "one"})
    if not work(turn := receive()):
        meet_correction(*sys.argv[1:])
    update = {"sessionUpdate": "agent_message_chunk", "content": {"text": "The flag is added."}}
    send(method="session/update", params={"sessionId": "one", "update": update})
    send(id=turn["id"], result={"stopReason": "end_turn"})
