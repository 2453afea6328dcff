"""Pushing one commit to GitLab over HTTP. dulwich speaks the protocol, through the accounts' own session."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import requests
from dulwich.client import AbstractHttpGitClient
from dulwich.errors import GitProtocolError, SendPackError
from dulwich.objects import Commit, ObjectID
from dulwich.pack import UnpackedObject, full_unpacked_object
from dulwich.refs import Ref

from bellpull.clients.gitlab.transport import GitLabFault
from bellpull.clients.http import send
from bellpull.errors import PassingFault, Refused

_TIMEOUT = (5, 25)  # GitLab runs its checks and hooks before it answers.
_MAX_REASON = 300
_MAX_CHECKS_REASON = 1_000  # Room for the places of several secrets.


@dataclass
class _Answer:
    """What dulwich reads of a response."""

    content_type: str | None
    redirect_location: str = ""

    def close(self) -> None:
        """Do nothing, since the body has been read whole."""


class _Client(AbstractHttpGitClient):
    def __init__(self, url: str, session: requests.Session, token: str) -> None:
        super().__init__(url)
        self._session, self._token = session, token

    def _http_request(
        self,
        url: str,
        headers: dict[str, str] | None = None,
        data: bytes | Iterator[bytes] | None = None,
        raise_for_status: bool = True,
    ) -> tuple[Any, Callable[[int], bytes]]:
        response = send(
            "get" if data is None else "post",
            url,
            session=self._session,
            headers=headers,
            data=data if data is None or isinstance(data, bytes) else b"".join(data),
            auth=("bellpull", self._token),
            timeout=_TIMEOUT,
        )
        if response.status_code == 401:
            raise PassingFault("GitLab rejects the account's token; it may have expired.", max_tries=5)
        if response.status_code != 200:
            reason = " ".join(response.text[:_MAX_REASON].split())
            raise Refused(
                f"GitLab answered the push with {response.status_code}: {reason}", status=response.status_code
            )
        return _Answer(response.headers.get("content-type")), io.BytesIO(response.content).read


def push(
    session: requests.Session,
    token: str,
    url: str,
    branch: str,
    old_head: str | None,
    commit: Commit,
    entries: Mapping[bytes, memoryview],
) -> None:
    """Move the branch from `old_head` to the commit, or create it if that is `None`. There is no force.

    `entries` are the commit's other new objects by their hashes, each as it stands in a pack.
    """
    ref = Ref(f"refs/heads/{branch}".encode())

    def update(heads: dict[Ref, ObjectID]) -> dict[Ref, ObjectID]:
        # The head that GitLab has just shown goes back with the push, as its condition.
        if heads.get(ref) not in (old_head and old_head.encode(), commit.id):
            raise Refused(f"The branch {branch} has moved.", status=409)
        return {ref: commit.id}

    def objects(*_: object, **__: object) -> tuple[int, Iterator[UnpackedObject]]:
        records = [full_unpacked_object(commit), *(_as_packed(sha, entry) for sha, entry in entries.items())]
        return len(records), iter(records)

    said = bytearray()
    try:
        result = _Client(url, session, token).send_pack("", update, objects, progress=said.extend)
    except requests.RequestException as error:
        raise GitLabFault(f"GitLab could not be reached ({type(error).__name__}).") from error
    except SendPackError as error:
        raise Refused(f"GitLab refused the commit's objects: {_reason(said)}", status=400) from error
    except (GitProtocolError, NotImplementedError) as error:
        raise GitLabFault("GitLab's answer to the push could not be read.") from error
    if refusal := (result.ref_status or {}).get(ref):
        raise Refused(f"GitLab refused the push: {_reason(said) or refusal[:_MAX_REASON]}", status=403)


def _as_packed(sha: bytes, entry: memoryview) -> UnpackedObject:
    record = UnpackedObject(entry[0] >> 4 & 0b111, sha=bytes.fromhex(sha.decode()))
    record.comp_chunks = [bytes(entry)]
    return record


def _reason(said: bytearray) -> str:
    """Return what GitLab's checks have printed, such as the push rule that was broken."""
    # Only the first line of a message has the prefix, and that line may be empty.
    words = said.decode(errors="replace").split("GitLab:")
    return " ".join(" ".join(words[1:] or words).split())[:_MAX_CHECKS_REASON]
