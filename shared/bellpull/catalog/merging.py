"""Merges the settings of the installation, the groups and the project into those of one place."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from bellpull.catalog.config import Defaults, JobEnvironment, Limits, Section
from bellpull.catalog.config.places import DEFAULT_BRANCH_PREFIX, CheckoutOptions, PlaceSettings


class MergedSettings(PlaceSettings):
    """The settings that hold in one place.

    Only a field that takes `null` for "inherit" is repeated here, to say that it has a value after all.
    """

    agent: str
    run_pipelines: bool = False
    branch_prefix: str = DEFAULT_BRANCH_PREFIX
    sign_off: bool = False
    max_review_threads: int = 25
    resolve_threads: bool = False
    commit_confidential_work: bool = False
    publish_private_actions: bool = False
    limit_reads_to_audience: bool
    environment: JobEnvironment = JobEnvironment.model_construct()
    checkout: CheckoutOptions = CheckoutOptions.model_construct()
    limits: Limits


def _key_by_key(sections: Sequence[Section]) -> Section:
    values = {key: getattr(each, key) for each in reversed(sections) for key in each.model_fields_set}
    return sections[0].model_copy(update=values)


def _flag_by_flag(layers: Sequence[Mapping[str, bool]]) -> dict[str, bool]:
    return {name: is_on for flags in reversed(layers) for name, is_on in flags.items()}


# A rule gets a field's values, nearest first. The installation's is the last, if it has that field.
_RULES: Mapping[str, Callable[[Sequence[Any]], Any]] = {
    "agent": lambda names: next(filter(None, names), ""),
    "environment": _key_by_key,
    "flags": _flag_by_flag,
    "limits": lambda limits: _key_by_key([limits[0], limits[-1]]),
}


def merge(scopes: Iterable[PlaceSettings], installation: Defaults) -> MergedSettings:
    """Merge scopes that are given nearest first. The nearest value wins, unless the field has a rule."""
    layers = [*({key: getattr(s, key) for key in s.model_fields_set} for s in scopes), dict(installation)]
    merged = {}
    for key in PlaceSettings.model_fields:
        if values := [layer[key] for layer in layers if layer.get(key) is not None]:
            merged[key] = _RULES[key](values) if key in _RULES else values[0]
    return MergedSettings.model_construct(**merged)  # Each value was checked with its scope.
