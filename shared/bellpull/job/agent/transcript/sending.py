"""Sends the gateway what the agent was given, and its transcript where an admin has asked for one."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from bellpull.job.agent.transcript.writing import Transcript
from bellpull.job.gateway import Gateway
from bellpull.job.patience import RETRY_DELAYS
from bellpull.job.redaction import Secrets
from bellpull.job.stop import RunEnded, say
from bellpull.job_limits import MAX_GIVEN_TEXTS
from bellpull.job_protocol import ClaimReply
from bellpull.text_ends import keep_ends

LOOK_SECONDS = 1.0
TRANSCRIPT_SECONDS = 60.0  # A job that is killed leaves the transcript that it sent last.
LAST_DELAYS = RETRY_DELAYS[:3]


class Recorder:
    """Sends from a thread of its own, and once more after the result, so that it can delay neither."""

    def __init__(self, gateway: Gateway, brief: ClaimReply, secrets: Secrets) -> None:
        self._gateway, self._secrets = gateway, secrets
        self._max_prompt_bytes = brief.get("max_prompt_bytes", 0)  # An earlier release takes no prompt.
        self._kept = brief.get("place_settings", {}).get("transcripts")
        self._is_acp = brief["agent"].get("protocol") == "acp"
        self.given: Callable[[], Sequence[str]] = tuple
        """Returns the prompt, once the agent has it, and each message that the agent has taken since."""
        self._transcript: Transcript | None = None
        self._sent_texts, self._sent_transcript, self._transcript_at = 0, "", 0.0

    def new_transcript(self) -> Transcript | None:
        """Begin the agent's transcript, if one is kept."""
        if self._kept and self._kept["keep_days"]:
            self._transcript_at = time.monotonic()
            max_bytes = self._kept["max_kilobytes"] * 1000
            self._transcript = Transcript(self._secrets, max_bytes, is_acp=self._is_acp)
        return self._transcript

    @contextlib.contextmanager
    def sending(self) -> Iterator[None]:
        done = threading.Event()

        def send_until_done() -> None:
            pause = LOOK_SECONDS
            while not done.wait(pause):
                is_due = time.monotonic() >= self._transcript_at + TRANSCRIPT_SECONDS
                pause = LOOK_SECONDS if self._send((), with_transcript=is_due) else TRANSCRIPT_SECONDS

        thread = threading.Thread(target=send_until_done, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()  # An older transcript must not arrive after the last.
            self._send(LAST_DELAYS, with_transcript=True)

    def _send(self, delays: Sequence[float], *, with_transcript: bool) -> bool:
        """Send what is new, and say whether all of it arrived."""
        parts = [self._send_given, *([self._send_transcript] if with_transcript else [])]
        is_sent = True
        for send in parts:
            try:
                send(delays)
            except RunEnded:
                return False
            except Exception as error:  # The run does not depend on it.
                say(f"Skipping the prompt or the transcript: {type(error).__name__}")
                is_sent = False
        return is_sent

    def _send_given(self, delays: Sequence[float]) -> None:
        for text in self.given()[self._sent_texts : MAX_GIVEN_TEXTS] if self._max_prompt_bytes else ():
            kept = keep_ends(self._secrets.redact(text), self._max_prompt_bytes)
            self._gateway.send("prompt", {"number": self._sent_texts, "text": kept}, delays)
            self._sent_texts += 1

    def _send_transcript(self, delays: Sequence[float]) -> None:
        if self._transcript:
            self._transcript_at = time.monotonic()
            text = self._transcript.text() or "The agent has printed nothing."
            if text != self._sent_transcript:
                self._gateway.send("transcript", {"text": text}, delays)
                self._sent_transcript = text
