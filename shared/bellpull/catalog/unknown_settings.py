"""Stored settings that this release does not know, as after a rollback."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bellpull.catalog.problems import Location
from bellpull.errors import Refused

ModelT = TypeVar("ModelT", bound=BaseModel)

REMEDY = (
    "Whoever runs Bellpull must upgrade it with `bellpull deploy`, "
    "or take that out of bellpull.yaml and run `bellpull apply`."
)


class UnknownSettings(Refused):
    """The stored configuration has settings that this release does not know.

    Nothing is done under such a configuration, since the unknown part may be a safety setting.
    """

    def __init__(self, locations: Iterable[Location]) -> None:
        # Only the last key, since the others can name people and private groups.
        keys = sorted({next(key for key in reversed(at) if isinstance(key, str)) for at in locations})
        named = ", ".join(f"`{key}`" for key in keys[:10])
        super().__init__(f"This release of Bellpull does not know what is set as {named}. {REMEDY}")


def known_part(model: type[ModelT], document: Mapping[str, Any]) -> tuple[ModelT, list[Location]]:
    """Read a stored document without the keys and values that the model refuses, and say where those are."""
    unknown: list[Location] = []
    while True:
        try:
            return model.model_validate(document), unknown
        except ValidationError as error:
            found = dict.fromkeys(_entry_at(document, item["loc"]) for item in error.errors())
            if () in found:
                raise UnknownSettings(unknown or [item["loc"] for item in error.errors()]) from None
        document = deepcopy(document)
        # Backwards, so that the positions in a list still hold, and an entry goes before what holds it.
        for at in sorted(found, key=lambda at: [(isinstance(key, str), key) for key in at], reverse=True):
            holder: Any = document
            for key in at[:-1]:
                holder = holder[key]
            del holder[at[-1]]
        unknown += found


def _entry_at(value: Any, location: Location) -> Location:
    """Return the innermost entry along an error's location, skipping the names of unions' members."""
    entry: Location = ()
    for key in location:
        if key in value if isinstance(value, dict) else isinstance(value, list) and isinstance(key, int):
            entry, value = (*entry, key), value[key]
    return entry
