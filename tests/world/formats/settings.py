"""Lists the settings that the configuration's models accept."""

from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from bellpull.catalog import config
from bellpull.catalog.config import Scope, Settings
from bellpull.catalog.flows import BUILT_IN


def _names(annotation, name):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from (f"{name}={value}" for value in arguments)
    elif origin is dict:
        yield from _names(arguments[0], name)
        yield from _names(arguments[1], f"{name}.*")
    elif origin:
        for member in arguments:
            yield from _names(member, name)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"{name}.{key}"
            yield from _names(field.annotation, f"{name}.{key}")


def known_names():
    """Every key and fixed value that the imported release knows."""
    names = {*_names(Settings, "settings"), *_names(Scope, "scope")}
    if hasattr(config, "Schedule"):  # The first two releases have none.
        names.update(["schedule", *_names(config.Schedule, "schedule")])
    for reference, flow in BUILT_IN.items():
        pins = {version.rsplit(".", cut)[0] for version in flow.configs() for cut in range(3)}
        names.add(f"flow={reference}")
        names.update(f"flow.{reference}.trigger={event}" for event in (*flow.triggers, *flow.opt_in_triggers))
        names.update(f"flow.{reference}.version={pin}" for pin in pins)
    return names
