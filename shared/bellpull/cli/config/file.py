"""Reads `bellpull.yaml`, and reports everything that is wrong with it at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bellpull.catalog.config import Config
from bellpull.catalog.problems import ConfigError, Finding, Location, Problem, line_of
from bellpull.catalog.syntax import compose
from bellpull.cli.config import checks
from bellpull.cli.config.values import ValueReader
from bellpull.cli.config.wording import describe
from bellpull.errors import BellpullError

DEFAULT_FILE = "bellpull.yaml"


@dataclass(frozen=True)
class ConfigFile:
    name: str
    config: Config
    lines: Mapping[Location, int]

    def locate(self, findings: Iterable[Finding]) -> list[Problem]:
        return sorted({Problem(self.name, line_of(self.lines, at), message) for at, message in findings})

    @property
    def warnings(self) -> list[Problem]:
        return self.locate(checks.warnings(self.config))


def load(path: Path) -> ConfigFile:
    try:
        data = path.read_bytes()
    except FileNotFoundError as error:
        raise BellpullError(
            f"{path} does not exist. Name your configuration file, or start from examples/bellpull.yaml."
        ) from error
    except OSError as error:
        raise BellpullError(f"{path} cannot be read: {error.strerror}.") from error
    return parse(data, str(path))


def parse(source: bytes | str, name: str = DEFAULT_FILE) -> ConfigFile:
    """Give the file's configuration, or raise a `ConfigError`."""
    node = compose(source, name)
    if node is None or not node.value:
        message = "The file has no settings. It needs at least `version`, `agents` and `agent`."
        raise ConfigError([Problem(name, 1, message)])
    reader = ValueReader(name)
    values = reader.read(node, Config)
    config, findings = _validate(values, reader.rejected)
    if config:
        # The reader has dropped each wrong value, and reported it. One mistake should give one message,
        # so skip the findings that say that such a value is undefined,
        left_out = [at[-1] for at in reader.rejected]
        # and those that say that the entry which held it is incomplete.
        holders = {at[:-1] for at in reader.rejected}
        findings += [
            item
            for item in checks.errors(config)
            if _get(values, item[0]) not in left_out and item[0] not in holders
        ]
    problems = reader.problems + [Problem(name, line_of(reader.lines, at), text) for at, text in findings]
    if problems or not config:
        raise ConfigError(problems)
    return ConfigFile(name, config, reader.lines)


def _validate(values: dict[str, Any], rejected: set[Location]) -> tuple[Config | None, list[Finding]]:
    """Validate, and take out what is invalid, so that the checks across fields can see the rest."""
    findings: list[Finding] | None = None
    while True:
        try:
            return Config.model_validate(values), findings or []
        except ValidationError as error:
            errors = error.errors()
        if findings is None:
            findings = [(item["loc"], describe(item)) for item in errors if item["loc"] not in rejected]
        removed = {at for item in errors if (at := _remove(values, item["loc"]))}
        if not removed:
            return None, findings
        rejected |= removed


def _remove(values: dict[str, Any], location: Location) -> Location:
    """Remove the innermost entry that exists along a location, and return that entry's location."""
    for end in range(len(location), 0, -1):
        parent = _get(values, location[: end - 1])
        if isinstance(parent, dict) and location[end - 1] in parent:
            del parent[location[end - 1]]
            return location[:end]
    return ()


def _get(value: Any, location: Location) -> Any:
    for part in location:
        value = value.get(part) if isinstance(value, dict) else None
    return value
