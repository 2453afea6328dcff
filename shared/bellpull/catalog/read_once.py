"""Reads the stored configuration once for each message or call that a function handles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bellpull.store.config import ConfigStore

# For each read so far: the names that were asked for, and the documents that were found.
_reads: ContextVar[dict[frozenset[str], dict[str, Any]]] = ContextVar("config_reads")


@contextmanager
def config_read_once() -> Iterator[None]:
    """Reuse reads of the configuration inside the block. Nothing is kept after it, or taken from before."""
    token = _reads.set({})
    try:
        yield
    finally:
        _reads.reset(token)


def read_documents(store: ConfigStore, names: Sequence[str]) -> dict[str, Any]:
    """Return the named documents that exist. Outside `config_read_once`, each call reads the table.

    All of them come from the same read. Otherwise a scope could name an account that a later `apply` added,
    and that the settings from an earlier read do not have.
    """
    reads, wanted = _reads.get({}), frozenset(names)
    found = next((documents for asked, documents in reads.items() if wanted <= asked), None)
    if found is None:
        found = reads[wanted] = store.get_many(names)
    return {name: found[name] for name in names if name in found}
