"""A made-up agent that speaks the Agent Client Protocol. Its argument is a JSON list of steps.

A step is an update to send, a request to make, or how to end the turn. Its answer can quote what it was sent.
"""

import json
import sys

heard = []


def send(**fields):
    sys.stdout.write(json.dumps({"jsonrpc": "2.0", **fields}) + "\n")
    sys.stdout.flush()


def receive():
    heard.append(json.loads(sys.stdin.readline()))
    return heard[-1]


def update(fields):
    send(method="session/update", params={"sessionId": "one", "update": fields})


if __name__ == "__main__":
    send(id=receive()["id"], result={"protocolVersion": 1})
    send(id=receive()["id"], result={"sessionId": "one"})
    turn = receive()["id"]
    for step in json.loads(sys.argv[1]):
        if step == "exit":
            sys.exit()
        elif step == "quote":
            update({"sessionUpdate": "agent_message_chunk", "content": {"text": json.dumps(heard)}})
        elif "sessionUpdate" in step:
            update(step)
        elif "method" in step:
            send(id=0, **step)
            receive()
        else:
            send(id=turn, **step)
    sys.stdin.read()
