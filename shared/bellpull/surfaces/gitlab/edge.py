"""What the edge decides about a GitLab webhook: who sent it, whether it matters, and what to queue.

Everything here is pure and uses the standard library only, because it is loaded on every cold start.
"""

import hashlib
import hmac
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NoReturn

from bellpull.constants import AT_SIGN, WORKSPACE_NAME
from bellpull.surfaces import (
    Decision,
    MalformedPayloadError,
    OversizedPayloadError,
    Payload,
    is_deeper,
    json_payload,
    message_of,
    secret_values,
    section,
    standard_webhooks,
)
from bellpull.surfaces.stops import is_stop
from bellpull.trigger_table import AUTOMATIC, matches

MAX_MESSAGE_BYTES = 256 * 1024
MAX_DEPTH = 32

# The patterns are compiled when they are first used, and not at a cold start.
_MAX_NAMES = 1_000
_NAME = rf"(?a)(?:{AT_SIGN})(?<!\w@)([\w.-]*[\w-])"
_UNADDRESSED = (
    r"(?ms)^[ \t]*+(```|~~~|>>>).*?(?:^[ \t]*+\1|\Z)|^[ \t]*+>[^\n]*+|<!--.*?(?:-->|\Z)|`[^`\n]++`|\\@"
)
_ITEMS = ("issue", "work_item", "merge_request")
_FINAL_STATUSES = ("success", "failed", "canceled", "skipped")

# Large or secret, at any depth. A webhook is only a hint, so what is needed is read back from GitLab.
_LEFT_OUT = frozenset(
    {
        *("note", "description", "message", "content", "merge_params"),
        *("st_diff", "diff", "variables", "builds", "email"),
        *("secret_token", "encrypted_secret_token", "encrypted_secret_token_iv"),
    }
)
_MAX_STRING = 2048
_MAX_DELIVERY_ID = 255
# Depth and list length, tried in turn. The last keeps the ids, which is enough to read the rest back.
_CUTS = ((MAX_DEPTH, 1000), (5, 20), (2, 0))


def is_authentic(headers: Mapping[str, str], body: bytes, secret: Mapping[str, Any], *, now: float) -> bool:
    """Return whether the request has a valid token or signature, and no invalid one.

    A proof with no stored secret is ignored. Header names are in lower case.
    """
    proofs = []
    if "x-gitlab-token" in headers and (tokens := secret_values(secret.get("gitlab_webhook_token"))):
        offered = _digest(headers["x-gitlab-token"])
        proofs.append(any(hmac.compare_digest(offered, _digest(token)) for token in tokens))
    if "webhook-signature" in headers and (keys := secret_values(secret.get("gitlab_signing_token"))):
        proofs.append(standard_webhooks.verify(headers, body, keys, now=now))
    return bool(proofs) and all(proofs)


def decide(headers: Mapping[str, str], body: bytes) -> Decision:
    payload = parse(body)
    if payload.get("object_kind") in _ITEMS:
        payload = {**payload, **_added_mentions(payload), **_automatic_acts(payload)}
    if not is_relevant(payload):
        if _may_answer(payload):
            return Decision(queue_message(headers, {**payload, "is_plain_reply": True}))
        return Decision()
    return Decision(queue_message(headers, payload), may_be_stop(payload))


def parse(body: bytes) -> Payload:
    """Decode an authentic body."""
    payload = json_payload(body, _refuse_constant)
    if is_deeper(payload, MAX_DEPTH):
        raise MalformedPayloadError("The body is nested too deeply.")
    return payload


def is_relevant(payload: Payload) -> bool:
    """Say whether the event could start or end a run. The events function has the last word."""
    kind = payload.get("object_kind") or payload.get("event_name")
    return bool(matches(payload)) or kind == "project_create" or (kind == "pipeline" and _ends_a_run(payload))


def may_be_stop(payload: Payload) -> bool:
    """Return whether the note looks like a stop, which only chooses the queue.

    The events function knows which of the names are accounts, and decides.
    """
    text = section(payload, "object_attributes").get("note")
    return isinstance(text, str) and is_stop(text, ignoring=lambda _name: True)


def queue_message(headers: Mapping[str, str], payload: Payload) -> str:
    delivery_id = (headers.get("idempotency-key") or headers.get("webhook-id") or "")[:_MAX_DELIVERY_ID]
    for depth, items in _CUTS:
        message = message_of(delivery_id=delivery_id or None, event=_trim(payload, depth, items))
        if len(message) <= MAX_MESSAGE_BYTES:
            return message
    raise OversizedPayloadError("The payload has too many fields to queue.")


def _may_answer(payload: Payload) -> bool:
    """Return whether the event is a person's new note in a thread, which may answer a run's question.

    A plain comment has no type. A thread's first note cannot be told from a reply.
    """
    note = section(payload, "object_attributes")
    text = note.get("note")
    return (
        payload.get("object_kind") == "note"
        and note.get("noteable_type") in ("Issue", "MergeRequest")
        and note.get("type") in ("DiscussionNote", "DiffNote")
        and note.get("action") in (None, "create")
        and not note.get("system")
        and isinstance(text, str)
        and not text.rpartition("\n")[2].startswith("<!-- bellpull:")
    )


def _ends_a_run(payload: Payload) -> bool:
    path = section(payload, "project").get("path_with_namespace")
    in_workspace = isinstance(path, str) and path.lower().endswith(f"/{WORKSPACE_NAME}")
    return in_workspace and section(payload, "object_attributes").get("status") in _FINAL_STATUSES


def _automatic_acts(payload: Payload) -> dict[str, object]:
    """Return what has happened that a flow may have opted into, under the keys that are queued."""
    return {AUTOMATIC[name].queued_as: found for name, found in matches(payload).items() if name in AUTOMATIC}


def _added_mentions(payload: Payload) -> dict[str, list[str]]:
    """Return the `@names` that are new in a description, whose earlier text cannot be read back.

    This only has to miss no new mention and to pass no old one. The events function parses as GitLab does.
    """
    attributes, change = (
        section(payload, "object_attributes"),
        section(section(payload, "changes"), "description"),
    )
    if attributes.get("action") == "open":
        before, after = None, attributes.get("description")
    elif attributes.get("action") == "update":
        before, after = change.get("previous"), change.get("current")
    else:
        return {}
    if not isinstance(after, str) or not re.search(AT_SIGN, after):
        return {}
    before = before if isinstance(before, str) else ""
    # Taking a name out of its backticks adds a mention too.
    old, new = (_names(re.sub(_UNADDRESSED, " ", text)) for text in (before, after))
    names = set(new - old) | (_names(after).keys() - _names(before).keys())
    added = {"added_names": sorted(names)[:_MAX_NAMES]}
    if not names.isdisjoint(old):
        # The older mention may be somebody else's, and must not gain this person's rights.
        lines = {line_digest(line) for line in after.split("\n") if re.search(AT_SIGN, line)}
        added["added_lines"] = sorted(lines.difference(map(line_digest, before.split("\n"))))[:_MAX_NAMES]
    return added if names else {}


def line_digest(line: str) -> str:
    return _digest(line.strip()).hex()[:32]


def _names(text: str) -> Counter[str]:
    found = re.findall(_NAME, text.replace("\\_", "_").replace("_@", " @").lower())
    return Counter(name for each in found for name in {each, each.rstrip("_")})  # It may be in italics.


def _digest(token: str) -> bytes:
    """Hash a token. All digests have the same length, so a comparison does not reveal the token's length."""
    return hashlib.sha256(token.encode(errors="surrogatepass")).digest()


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON.")


def _trim(value: Any, depth: int, items: int) -> Any:
    if isinstance(value, dict):
        return {
            key: _trim(child, depth - 1, items)
            for key, child in value.items()
            if key not in _LEFT_OUT and (depth > 1 or not isinstance(child, dict | list))
        }
    if isinstance(value, list):
        return [_trim(child, depth - 1, items) for child in value[:items]]
    return value[:_MAX_STRING] if isinstance(value, str) else value
