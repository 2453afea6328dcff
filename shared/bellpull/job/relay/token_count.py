"""The tokens of one call to the model, read from its reply as that passes."""

from __future__ import annotations

import contextlib
import functools
import json
import re
from typing import Any

from bellpull.job.output import value_at
from bellpull.job.text import parse_object
from bellpull.job_limits import MAX_TOKENS_PER_CALL
from bellpull.job_protocol import CallLabel, CountedCall, TokenKind

BYTES_PER_TOKEN = 4  # For a call that gives no count.
# For the most that a call could cost. Sizes are rounded up, so that most calls share a quote.
FEWEST_BYTES_PER_TOKEN, TOKENS_PER_FILE, SMALLEST_PROMPT_TOKENS = 3, 5_000, 16_000
LONGEST_REPLY_TOKENS = 128_000  # For a request that sets no limit.
REPLY_LIMITS = (
    "max_tokens",
    "max_completion_tokens",
    "max_output_tokens",
    "generationConfig.maxOutputTokens",
)
REPLY_COUNTS = (
    "n",
    *("generationConfig.candidateCount", "generationConfig.candidate_count"),
    *("generation_config.candidateCount", "generation_config.candidate_count"),
)
ENCODED_FILE = re.compile(rb"[A-Za-z0-9+/]{2000,}")
# Where each API has each count. Several places are added up.
USAGE_FIELDS: dict[str, dict[TokenKind, tuple[str, ...]]] = {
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
    "gemini": {
        "input_tokens": ("promptTokenCount", "toolUsePromptTokenCount"),
        "cache_read_tokens": ("cachedContentTokenCount",),
        "output_tokens": ("candidatesTokenCount", "thoughtsTokenCount"),
    },
}


class Uncountable(Exception):
    """The relay refuses a call to the model. The message tells the agent why."""


def as_count(value: object) -> int:
    return value if isinstance(value, int) and value > 0 else 0


def written_characters(delta: object) -> int:
    if isinstance(delta, dict):
        return sum(written_characters(value) for name, value in delta.items() if name not in ("type", "role"))
    if isinstance(delta, list):
        return sum(map(written_characters, delta))
    return len(delta) if isinstance(delta, str) else 0


def events_in(reply: bytes) -> list[dict[str, Any]]:
    """The objects of a reply that is one JSON value. Unless asked for events, Gemini streams an array."""
    with contextlib.suppress(ValueError, RecursionError):
        if reply.lstrip().startswith(b"["):
            return [event for event in json.loads(reply) if isinstance(event, dict)]
    return [parse_object(reply)]


class TokenCount:
    def __init__(self, api: str, request: bytes, model_in_route: str = "") -> None:
        self._api, self.request = api, request
        self.is_streamed = self.was_refused = False
        self._hides_usage = self._is_whole = self._has_finished = False
        self._usage: dict[str, Any] = {}
        self._labels: dict[CallLabel, str] = {}
        self._unread, self._written = bytearray(), 0
        self._asked = parse_object(request)
        self._asked_model = model_in_route or str(self._asked.get("model"))[:200]
        if api != "messages":
            self._make_countable(self._asked)

    @functools.cached_property
    def largest(self) -> CountedCall:
        """The call at its most expensive: the whole prompt written to the cache, and a full-length reply."""
        # Searching a long prompt takes milliseconds.
        has_files = (b"inlineData" if self._api == "gemini" else b"base64") in self.request
        text, files = ENCODED_FILE.subn(b"", self.request) if has_files else (self.request, 0)
        prompt = SMALLEST_PROMPT_TOKENS
        while prompt < len(text) // FEWEST_BYTES_PER_TOKEN + files * TOKENS_PER_FILE:
            prompt *= 2
        reply = max(as_count(value_at(self._asked, place)) for place in REPLY_LIMITS) or LONGEST_REPLY_TOKENS
        replies = max(as_count(value_at(self._asked, place)) for place in REPLY_COUNTS) or 1
        return {
            "model": self._asked_model,
            "asked_model": self._asked_model,
            "service_tier": str(self._asked.get("service_tier") or "")[:200],
            "speed": str(self._asked.get("speed") or "")[:200],
            "input_tokens": min(prompt, MAX_TOKENS_PER_CALL),
            "cache_write_1h_tokens": min(prompt, MAX_TOKENS_PER_CALL),
            "output_tokens": min(reply * replies, MAX_TOKENS_PER_CALL),
        }

    @property
    def answered_as(self) -> str | None:
        """The model that the reply has named, if any."""
        return self._labels.get("model")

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
                for event in events_in(bytes(self._unread)):
                    self._read(event)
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
        if self._api == "gemini":
            self._read_gemini(event)
        else:
            self._read_other(event)

    def _read_gemini(self, event: dict[str, Any]) -> None:
        """Any event may have the counts so far, so they are whole only once the reply has finished."""
        usage = event.get("usageMetadata")
        if isinstance(usage, dict) and any(self._counts(usage).values()):
            self._add_usage(usage)
        if value_at(event, "candidates.0.finishReason") or value_at(event, "promptFeedback.blockReason"):
            self._has_finished = True
        self._is_whole = self._has_finished and bool(self._usage)
        if (model := event.get("modelVersion")) and isinstance(model, str):
            self._labels["model"] = model[:200]
        self._written += written_characters(value_at(event, "candidates.0.content"))
        if event.get("error") and not (self._usage or self._written):
            self.was_refused = True

    def _read_other(self, event: dict[str, Any]) -> None:
        inner = event.get("message") or event.get("response")
        reply = inner if isinstance(inner, dict) else event
        usage = reply.get("usage")
        if isinstance(usage, dict) and any(self._counts(usage).values()):
            self._add_usage(usage)
            self._is_whole = event.get("type") not in ("message_start", "response.created")
        for name in ("model", "service_tier", "speed"):
            label = reply.get(name) or self._usage.get(name)
            if label and isinstance(label, str):
                self._labels[name] = label[:200]
        self._written += written_characters(event.get("delta") or value_at(event, "choices.0.delta"))
        if reply.get("error") and not (self._usage or self._written):
            self.was_refused = True

    def _add_usage(self, usage: dict[str, Any]) -> None:
        """Merge an event's token counts into those seen so far.

        A later event may leave a count out, or give it as zero, or move the input to the cache's count.
        """
        merged = {**self._usage, **{name: value for name, value in usage.items() if value}}
        moved = {**merged, "input_tokens": 0} if usage.get("input_tokens") == 0 else merged
        loses_input = self._counts(moved)["input_tokens"] < self._counts(self._usage)["input_tokens"]
        self._usage = merged if loses_input else moved

    def _counts(self, usage: dict[str, Any]) -> dict[TokenKind, int]:
        # Anthropic leaves what a compaction has used out of the totals.
        steps = usage["iterations"] if isinstance(usage.get("iterations"), list) else []
        parts = [usage, *(step for step in steps if value_at(step, "type") == "compaction")]
        return {
            name: sum(as_count(value_at(part, place)) for part in parts for place in places)
            for name, places in USAGE_FIELDS[self._api].items()
        }

    def result(self) -> CountedCall | None:
        """The call as the gateway takes it, unless it cost nothing."""
        if self.was_refused and not self._usage:
            return None
        counts = self._counts(self._usage)
        if not self._is_whole:
            asked = len(ENCODED_FILE.sub(b"", self.request)) // BYTES_PER_TOKEN
            written = self._written if self.is_streamed else len(self._unread)
            counts["input_tokens"] = counts["input_tokens"] or asked
            counts["output_tokens"] = max(counts["output_tokens"], written // BYTES_PER_TOKEN)
        name = self._asked_model
        call: CountedCall = {"model": name, "asked_model": name, "is_estimate": not self._is_whole}
        for label, text in self._labels.items():
            call[label] = text
        for kind, count in counts.items():
            call[kind] = min(count, MAX_TOKENS_PER_CALL)
        return call
