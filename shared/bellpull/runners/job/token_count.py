"""The tokens of one call to the model, read from its reply as that passes."""

from __future__ import annotations

import json
import re
from typing import Any

from bellpull.runners.job.output import value_at
from bellpull.runners.job.text import parse_object

BYTES_PER_TOKEN = 4  # For a call that gives no count.
MOST_TOKENS = 100_000_000
ENCODED_FILE = re.compile(rb"[A-Za-z0-9+/]{2000,}")
# Where each API has each count. Several places are added up.
USAGE_FIELDS: dict[str, dict[str, tuple[str, ...]]] = {
    "messages": {
        "input_tokens": ("input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"),
        "cache_read_tokens": ("cache_read_input_tokens",),
        "cache_write_tokens": ("cache_creation_input_tokens",),
        "cache_write_1h_tokens": ("cache_creation.ephemeral_1h_input_tokens",),
        "output_tokens": ("output_tokens",),
    },
    "chat": {
        "input_tokens": ("prompt_tokens",),
        "cache_read_tokens": ("prompt_tokens_details.cached_tokens",),
        "cache_write_tokens": ("prompt_tokens_details.cache_write_tokens",),
        "output_tokens": ("completion_tokens",),
    },
    "responses": {
        "input_tokens": ("input_tokens",),
        "cache_read_tokens": ("input_tokens_details.cached_tokens",),
        "cache_write_tokens": ("input_tokens_details.cache_write_tokens",),
        "output_tokens": ("output_tokens",),
    },
}


class Uncountable(Exception):
    """Its message tells the agent why the call is refused."""


def as_count(value: object) -> int:
    return value if isinstance(value, int) and value > 0 else 0


def written_characters(delta: object) -> int:
    if isinstance(delta, dict):
        return sum(written_characters(value) for name, value in delta.items() if name not in ("type", "role"))
    if isinstance(delta, list):
        return sum(map(written_characters, delta))
    return len(delta) if isinstance(delta, str) else 0


class TokenCount:
    def __init__(self, api: str, request: bytes) -> None:
        self._api, self.request = api, request
        self.is_streamed = self.was_refused = False
        self._hides_usage = self._is_whole = False
        self._usage: dict[str, Any] = {}
        self._labels: dict[str, str] = {}
        self._unread, self._written = bytearray(), 0
        if api != "messages":
            self._make_countable(parse_object(request))

    def _make_countable(self, request: dict[str, Any]) -> None:
        if not request:
            raise Uncountable("The request must be a JSON object, not compressed.")
        if request.get("background"):
            raise Uncountable("The tokens of a background response cannot be counted.")
        options = request.get("stream_options")
        if self._api == "chat" and request.get("stream") and value_at(options, "include_usage") is not True:
            if "stream_options" in request:
                options = {**(options if isinstance(options, dict) else {}), "include_usage": True}
                self.request = json.dumps({**request, "stream_options": options}).encode()
            else:  # Writing a long prompt anew would take milliseconds.
                self.request = self.request.rstrip()[:-1] + b',"stream_options":{"include_usage":true}}'
            self._hides_usage = True

    def passed_on(self, chunk: bytes) -> bytes:
        """Read a piece of the reply, and return what the agent gets of it. An empty piece is the end."""
        self._unread += chunk
        if not self.is_streamed:
            if not chunk:
                self._read(parse_object(bytes(self._unread)))
            return chunk
        end = self._unread.rfind(b"\n") + 1 if chunk else len(self._unread)
        lines = bytes(self._unread[:end]).splitlines(keepends=True)
        del self._unread[:end]
        kept = []
        for line in lines:
            event = parse_object(line[5:]) if line.startswith(b"data:") else {}
            self._read(event)
            # A client that did not ask for the count may fail on an event with no choice.
            if event.get("choices") or not event.get("usage"):
                kept.append(line)
        return b"".join(kept) if self._hides_usage else chunk

    def _read(self, event: dict[str, Any]) -> None:
        inner = event.get("message") or event.get("response")
        reply = inner if isinstance(inner, dict) else event
        usage = reply.get("usage")
        if isinstance(usage, dict) and usage:
            # Counts only grow, but a later event may leave one out, or give it as zero.
            self._usage = {**self._usage, **{name: value for name, value in usage.items() if value}}
            self._is_whole = event.get("type") not in ("message_start", "response.created")
        for name in ("model", "service_tier", "speed"):
            label = reply.get(name) or self._usage.get(name)
            if label and isinstance(label, str):
                self._labels[name] = label[:200]
        self._written += written_characters(event.get("delta") or value_at(event, "choices.0.delta"))
        if reply.get("error") and not (self._usage or self._written):
            self.was_refused = True

    def result(self) -> dict[str, Any] | None:
        """The call as the gateway takes it, unless it cost nothing."""
        if self.was_refused and not self._usage:
            return None
        counts = {
            name: sum(as_count(value_at(self._usage, place)) for place in places)
            for name, places in USAGE_FIELDS[self._api].items()
        }
        if not self._is_whole:
            asked = len(ENCODED_FILE.sub(b"", self.request)) // BYTES_PER_TOKEN
            written = self._written if self.is_streamed else len(self._unread)
            counts["input_tokens"] = counts["input_tokens"] or asked
            counts["output_tokens"] = max(counts["output_tokens"], written // BYTES_PER_TOKEN)
        asked_model = str(parse_object(self.request).get("model"))[:200]
        names = {"model": asked_model, "asked_model": asked_model}
        bounded = {name: min(count, MOST_TOKENS) for name, count in counts.items()}
        return {**names, **self._labels, **bounded, "is_estimate": not self._is_whole}
