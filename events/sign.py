"""Print a webhook event with a fresh signature, which is good for five minutes.

The event's path says which secret is read from the environment:

  /webhooks/gitlab    GITLAB_SIGNING_TOKEN or GITLAB_WEBHOOK_TOKEN
  /webhooks/slack     SLACK_SIGNING_SECRET
  /webhooks/generic   WEBHOOK_SECRET
"""

import argparse
import hmac
import json
import os
import sys
import time
import uuid
from pathlib import Path

from bellpull.surfaces.standard_webhooks import signed_headers


def proof(path: str, body: bytes) -> dict[str, str]:
    now = int(time.time())
    if path == "/webhooks/slack":
        digest = hmac.digest(_secret("SLACK_SIGNING_SECRET").encode(), b"v0:%d:%s" % (now, body), "sha256")
        return {"x-slack-request-timestamp": str(now), "x-slack-signature": f"v0={digest.hex()}"}
    if path == "/webhooks/generic":
        return _standard("WEBHOOK_SECRET", now, body)
    if path != "/webhooks/gitlab":
        sys.exit("This event is no webhook, so it needs no signature.")
    if os.environ.get("GITLAB_SIGNING_TOKEN"):
        return _standard("GITLAB_SIGNING_TOKEN", now, body)
    return {"x-gitlab-token": _secret("GITLAB_WEBHOOK_TOKEN")}


def _standard(variable: str, now: int, body: bytes) -> dict[str, str]:
    try:
        return signed_headers(str(uuid.uuid4()), now, body, [_secret(variable)])
    except ValueError:
        sys.exit(f"{variable} must be whsec_ followed by a key in base64.")


def _secret(variable: str) -> str:
    return os.environ.get(variable) or sys.exit(f"Set {variable} to the secret that the stack has stored.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("event", type=Path, help="such as events/EdgeFunction.json")
    path = parser.parse_args().event
    try:
        event = json.loads(path.read_text())
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot read {path}: {error}")
    headers = proof(event.get("rawPath", ""), event.get("body", "").encode())
    event["headers"] = event.get("headers", {}) | headers
    sys.stdout.write(json.dumps(event, indent=2) + "\n")


if __name__ == "__main__":
    main()
