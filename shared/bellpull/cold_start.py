"""Shortens a function's cold start."""

import gc
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# The first request builds clients and validators, which last too. Python's default is 2,000.
_OBJECTS_PER_COLLECTION = 100_000


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep the garbage collector away from what the block imports, which lives as long as the process.

    It would search the growing heap again and again, and find next to nothing.
    """
    # pydantic would read the metadata of every package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # The layer leaves out what requests would guess a text's encoding with. It then takes UTF-8.
    warnings.filterwarnings("ignore", "Unable to find acceptable character detection dependency")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        gc.enable()
