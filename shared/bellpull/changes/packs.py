"""Reading a git pack that nobody trusts, in bounded time and memory.

dulwich's own reader inflates without a limit, so this one is ours. A pack has no deltas: a delta's base
may be an object that the gateway has never seen.
"""

import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from bellpull.errors import Refused
from bellpull.job_limits import MAX_EXPANDED_BYTES

MAX_OBJECTS = 40_000
MAX_TREE_BYTES = 2_000_000
"""About 50,000 files in one folder."""
MAX_KEPT_BYTES = 12_000_000
"""The limit for all trees and commits together, which are kept in memory."""

_KINDS = {1: "commit", 2: "tree", 3: "blob"}
_HEADER_BYTES, _TRAILER_BYTES = 12, 20
_INPUT_BYTES, _OUTPUT_BYTES = 4_096, 1_000_000
_OVERLAP_BYTES = 1_000  # Longer than any secret, so that none can hide between two pieces.


class BadObjects(Refused):
    """What a job has sent is no change that git could have made, or is too large."""


@dataclass(frozen=True, slots=True)
class PackedObject:
    kind: str
    size: int
    entry: memoryview
    """As it stands in the pack, so that it can be pushed without being compressed again."""
    data_at: int
    """Where in the entry its compressed content begins."""
    kept: bytes | None
    """The content of a tree or commit."""

    def content(self) -> bytes:
        return zlib.decompress(self.entry[self.data_at :]) if self.kept is None else self.kept


Pack = dict[bytes, PackedObject]
"""A pack's objects, by their hash in hexadecimal, which the reader has worked out itself."""


def read_pack(data: bytes, inspect: Callable[[bytes], None] = lambda _piece: None) -> Pack:
    """Verify a pack and return its objects. `inspect` is shown all content, in pieces that overlap."""
    if len(data) < _HEADER_BYTES + _TRAILER_BYTES or data[:8] != b"PACK\0\0\0\2":
        raise malformed("it does not begin as a pack does")
    body = memoryview(data)[:-_TRAILER_BYTES]
    if hashlib.sha1(body, usedforsecurity=False).digest() != data[-_TRAILER_BYTES:]:
        raise malformed("its checksum is wrong")
    count = int.from_bytes(data[8:_HEADER_BYTES])
    if count > MAX_OBJECTS:
        raise BadObjects(f"They have more than {MAX_OBJECTS:,} git objects.")
    reader = _PackReader(body, inspect)
    pack = dict(reader.next_object() for _ in range(count))
    if reader.position != len(body):
        raise malformed("it goes on after its last object")
    return pack


def malformed(why: str) -> BadObjects:
    return BadObjects(f"The job's git objects are malformed: {why}.")


class _PackReader:
    def __init__(self, body: memoryview, inspect: Callable[[bytes], None]) -> None:
        self._body, self._inspect = body, inspect
        self.position = _HEADER_BYTES
        self._expanded_bytes = self._kept_bytes = 0

    def next_object(self) -> tuple[bytes, PackedObject]:
        start = self.position
        kind, size = self._header()
        self._allow(kind, size)
        data_at = self.position - start
        digest = hashlib.sha1(f"{kind} {size}\0".encode(), usedforsecurity=False)
        pieces: list[bytes] = []
        overlap = b""

        def take(piece: bytes) -> None:
            nonlocal overlap
            digest.update(piece)
            shown = overlap + piece
            self._inspect(shown)
            overlap = shown[-_OVERLAP_BYTES:]
            if kind != "blob":
                pieces.append(piece)

        self._inflate(size, take)
        kept = None if kind == "blob" else b"".join(pieces)
        return digest.hexdigest().encode(), PackedObject(
            kind, size, self._body[start : self.position], data_at, kept
        )

    def _header(self) -> tuple[str, int]:
        """Read an object's kind and size.

        Three bits of kind, then the size: four bits, and seven more for as long as the top bit is set.
        """
        byte = self._byte()
        kind, size, shift = _KINDS.get(byte >> 4 & 0b111), byte & 0b1111, 4
        if kind is None:
            raise malformed("it holds a delta, a tag or an unknown kind of object")
        while byte & 0x80:
            if shift > 60:
                raise malformed("an object's size has no end")
            byte = self._byte()
            size, shift = size | (byte & 0x7F) << shift, shift + 7
        return kind, size

    def _byte(self) -> int:
        if self.position >= len(self._body):
            raise malformed("it ends too soon")
        self.position += 1
        return self._body[self.position - 1]

    def _allow(self, kind: str, size: int) -> None:
        """Refuse an object whose stated size breaks a limit, before any of it is inflated."""
        self._expanded_bytes += size
        if self._expanded_bytes > MAX_EXPANDED_BYTES:
            raise BadObjects(f"Their files expand to more than {MAX_EXPANDED_BYTES:,} bytes.")
        if kind != "blob":
            self._kept_bytes += size
            if size > MAX_TREE_BYTES or self._kept_bytes > MAX_KEPT_BYTES:
                raise BadObjects("They touch folders that have too many files.")

    def _inflate(self, size: int, take: Callable[[bytes], None]) -> None:
        inflater, left = zlib.decompressobj(), size
        while not inflater.eof:
            compressed: bytes | memoryview = inflater.unconsumed_tail
            if not compressed:
                compressed = self._body[self.position : self.position + _INPUT_BYTES]
                self.position += len(compressed)
            try:
                piece = inflater.decompress(compressed, min(left + 1, _OUTPUT_BYTES))
            except zlib.error:
                raise malformed("an object cannot be inflated") from None
            left -= len(piece)
            if left < 0:
                raise malformed("an object is larger than it says")
            if not (compressed or piece or inflater.eof):
                raise malformed("it ends too soon")
            take(piece)
        if left:
            raise malformed("an object is smaller than it says")
        self.position -= len(inflater.unused_data)
