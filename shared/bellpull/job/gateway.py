"""The job's side of the run API."""

from __future__ import annotations

import http.client
import itertools
import json
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Iterable, Mapping
from typing import Any, Literal, cast, overload

from bellpull.job.patience import pauses_until
from bellpull.job.stop import CallFailed, RunEnded, Stop, say
from bellpull.job.text import parse_object
from bellpull.job_limits import CLAIM_SECONDS
from bellpull.job_protocol import (
    AttachmentBody,
    AttachmentReply,
    ChangesBody,
    ClaimReply,
    ClaimRequest,
    ClonedBody,
    GivenTextBody,
    ObjectsBody,
    ProgressBody,
    ProgressReply,
    ResultBody,
    ReviewBody,
    SubmoduleAccess,
    SubmoduleBody,
    SubmoduleRefusal,
    TranscriptBody,
    UsageBody,
    UsageReply,
)

LONGEST_PAUSE_SECONDS = 60  # A limit for the hour can ask for more, which a runner should not sit through.
REQUEST_TIMEOUT_SECONDS = 35  # Longer than API Gateway's own, so that a retry never overtakes a live call.


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects, which would carry the run token to another address."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Gateway:
    """The run API of one run. Every call is safe to repeat."""

    def __init__(self, url: str, run_id: str, stop: Stop) -> None:
        self.url = f"{url.rstrip('/')}/runs/{run_id}"
        self._stop = stop
        self._headers = {"Content-Type": "application/json", "User-Agent": "bellpull-job"}
        self._opener = urllib.request.build_opener(NoRedirects)
        self._has_met_bad_certificate = False

    def claim(self, proof: ClaimRequest) -> ClaimReply:
        # An image that does not trust the gateway's certificate will not come to trust it.
        pauses = pauses_until(time.monotonic() + CLAIM_SECONDS)
        pauses = itertools.takewhile(lambda _: not self._has_met_bad_certificate, pauses)
        request: ClaimRequest = {**proof, "heartbeat": "always", "limits_network": "yes"}
        status, reply = self._post("claim", request, pauses)
        if status in (409, 410):
            raise RunEnded
        if status != 200 or "run_token" not in reply:
            raise CallFailed(f"{describe_call('claim', status)} {reply.get('message', '')}".strip())
        self._headers["Authorization"] = f"Bearer {reply['run_token']}"
        return cast("ClaimReply", reply)

    @overload
    def send(
        self, action: Literal["submodules"], body: SubmoduleBody, delays: Iterable[float]
    ) -> SubmoduleAccess | SubmoduleRefusal: ...
    @overload
    def send(self, action: Literal["cloned"], body: ClonedBody, delays: Iterable[float]) -> object: ...
    @overload
    def send(
        self, action: Literal["attachment"], body: AttachmentBody, delays: Iterable[float]
    ) -> AttachmentReply: ...
    @overload
    def send(
        self, action: Literal["checkpoints"], body: ProgressBody, delays: Iterable[float]
    ) -> ProgressReply: ...
    @overload
    def send(self, action: Literal["usage"], body: UsageBody, delays: Iterable[float]) -> UsageReply: ...
    @overload
    def send(self, action: Literal["objects"], body: ObjectsBody, delays: Iterable[float]) -> object: ...
    @overload
    def send(self, action: Literal["changes"], body: ChangesBody, delays: Iterable[float]) -> object: ...
    @overload
    def send(self, action: Literal["review"], body: ReviewBody, delays: Iterable[float]) -> object: ...
    @overload
    def send(self, action: Literal["prompt"], body: GivenTextBody, delays: Iterable[float]) -> object: ...
    @overload
    def send(
        self, action: Literal["transcript"], body: TranscriptBody, delays: Iterable[float]
    ) -> object: ...
    @overload
    def send(self, action: Literal["finish"], body: ResultBody, delays: Iterable[float]) -> object: ...
    def send(self, action: str, body: Mapping[str, object], delays: Iterable[float]) -> object:
        status, reply = self._post(action, body, delays)
        if status in (401, 410):
            raise RunEnded
        if status is None or not 200 <= status < 300:
            raise CallFailed(describe_call(action, status))
        return reply

    def _post(
        self, action: str, body: Mapping[str, object], delays: Iterable[float]
    ) -> tuple[int | None, dict[str, Any]]:
        data = json.dumps(body).encode()
        status, reply, retry_after = self._post_once(action, data)
        for delay in delays:
            is_passing = status is None or status == 429 or status >= 500
            if not is_passing or self._stop.cancelled:
                break
            self._stop.pause(max(delay, min(retry_after, LONGEST_PAUSE_SECONDS)))
            status, reply, retry_after = self._post_once(action, data)
        return status, parse_object(reply)

    def _post_once(self, action: str, data: bytes) -> tuple[int | None, bytes, int]:
        """Returns the status, the body, and the seconds that `Retry-After` asks for."""
        request = urllib.request.Request(f"{self.url}/{action}", data, self._headers)  # noqa: S310
        try:
            try:
                response = self._opener.open(request, timeout=REQUEST_TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                seconds = response.headers.get("Retry-After", "")
                return response.status, response.read(), int(seconds) if seconds.isdecimal() else 0
        except (OSError, http.client.HTTPException) as error:
            # Only the kind is told, such as `SSLCertVerificationError`, since a message could quote anything.
            cause = getattr(error, "reason", error)
            say(f"No answer to `{action}`: {type(cause).__name__}")
            self._has_met_bad_certificate |= isinstance(cause, ssl.SSLCertVerificationError)
            return None, b"", 0


def describe_call(action: str, status: int | None) -> str:
    if status is None:
        return f"The gateway could not be reached for `{action}`."
    return f"The gateway answered `{action}` with status {status}."
