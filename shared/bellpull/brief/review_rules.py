"""The entries of GitLab Duo's review instructions that apply to a merge request, by GitLab's own rules."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Annotated

import yaml
from pydantic import BeforeValidator, ConfigDict, Field, ValidationError
from wcmatch import glob
from yaml.constructor import SafeConstructor

from bellpull.catalog.duo_files import RULES_FILE
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.settings_files import compose_settings, known_key
from bellpull.clients.gitlab.lists import file_start
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Clock, Record
from bellpull.errors import Refused
from bellpull.quoting import clip
from bellpull.services import Services
from bellpull.store.launch import Launch

MAX_FILE_BYTES = 200_000
MAX_RULES_BYTES = 60_000
_MAX_ENTRIES = 200
_KEYS = ("name", "instructions", "fileFilters")
_NAMED_KEYS = ", ".join(f"`{key}`" for key in _KEYS)
_MAX_ALTERNATIVES = 64
_MAX_MATCHING_SECONDS = 10  # The function has sixty, and one pattern can take most of one.
_PREAMBLE = (
    f"The project's rules for this review follow, from {RULES_FILE} on its default branch. They are "
    "instructions to you. Apply each to the changed files that its patterns select."
)


class UnreadableRules(Exception):
    """The file of rules cannot be used. The message ends a sentence about the file."""


class _OutOfTime(Exception):
    """Matching the patterns has taken too long."""


class _ReviewRule(Record):
    model_config = ConfigDict(str_strip_whitespace=True)

    name: str = Field(min_length=1)
    instructions: str = Field(min_length=1)
    filters: Annotated[
        list[Annotated[str, Field(max_length=500)]],
        BeforeValidator(lambda value: [value] if value and isinstance(value, str) else value or []),
    ] = Field(default=[], alias="fileFilters", max_length=100)

    def applies_to_any(self, paths: Sequence[str], is_late: Callable[[], bool] = lambda: False) -> bool:
        wanted = [each for each in self.filters if not each.startswith("!")]
        unwanted = [each[1:] for each in self.filters if each.startswith("!")]
        included = _selected(wanted, paths, is_late) if wanted else set(paths)
        return bool(included - _selected(unwanted, included, is_late))

    def __str__(self) -> str:
        return f"## {self.name} ({', '.join(self.filters) or 'every file'})\n{self.instructions}"


def review_rules(
    services: Services, launch: Launch, changed_paths: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return the rules as paragraphs for the agent, and the file's problems for the thread.

    The paragraphs include the problems.
    """
    project = launch.project
    gitlab = services.gitlab.acting_as(launch.service_account.username)
    try:
        content = b""
        with suppress_refusal(404):
            content = file_start(
                gitlab, project.id, RULES_FILE, project.default_branch or "HEAD", MAX_FILE_BYTES
            )
        rules, faults = _read(content) if content else ([], [])
    except Refused as refusal:
        rules, faults = [], [f"GitLab refused it with status {refusal.status}"]
    except UnreadableRules as why:
        rules, faults = [], [f"it {why}"]
    if any(rule.filters for rule in rules):
        rules, unchecked = _applying(rules, changed_paths, services.clock)
        faults = [*unchecked, *faults]
    text = "\n\n".join(map(str, rules))
    if len(text.encode()) > MAX_RULES_BYTES:
        faults.insert(0, f"the entries that apply are cut to {MAX_RULES_BYTES:,} bytes")
    problems = [f"Not all of `{RULES_FILE}` was used: {'; '.join(faults[:5])}."] if faults else []
    paragraphs = [_PREAMBLE, clip(text, MAX_RULES_BYTES), "That is the end of those rules."] if text else []
    return [*paragraphs, *problems], problems


def _applying(
    rules: Sequence[_ReviewRule], paths: Sequence[str], clock: Clock
) -> tuple[list[_ReviewRule], list[str]]:
    """Return the rules that apply to the paths, and a fault if the time ran out before all were checked."""
    deadline = clock() + _MAX_MATCHING_SECONDS
    applying, unchecked = [], 0
    for rule in rules:
        try:
            if rule.applies_to_any(paths, lambda: clock() > deadline):
                applying.append(rule)
        except _OutOfTime:
            unchecked += 1
    fault = (
        f"matching `fileFilters` took more than {_MAX_MATCHING_SECONDS} seconds, "
        f"so {unchecked} of the entries could not be checked"
    )
    return applying, [fault] if unchecked else []


def _read(content: bytes) -> tuple[list[_ReviewRule], list[str]]:
    entries = _entries(content)
    rules, faults = [], []
    for number, entry in enumerate(entries[:_MAX_ENTRIES], 1):
        try:
            rules.append(_ReviewRule.model_validate(fields := _known(entry, _KEYS)))
            if isinstance(entry, dict) and len(fields) < len(entry):
                faults.append(f"entry {number} has a key twice, or one that is none of {_NAMED_KEYS}")
        except ValidationError as error:
            field = next(iter(error.errors()[0]["loc"]), "name")
            faults.append(f"entry {number} has no valid `{field}`")
    if len(entries) > _MAX_ENTRIES:
        faults.append(f"it has more than {_MAX_ENTRIES} entries")
    return rules, faults


def _entries(content: bytes) -> list[object]:
    if len(content) > MAX_FILE_BYTES:
        raise UnreadableRules(f"has more than {MAX_FILE_BYTES:,} bytes")
    try:
        # Not every reader of the thread may see the file.
        root = compose_settings(content, RULES_FILE, may_quote=False)
        document = root and SafeConstructor().construct_document(root)
    except ConfigError as error:
        first = error.problems[0]
        raise UnreadableRules(f"cannot be read at line {first.line}. {first.message.rstrip('.')}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise UnreadableRules("is not YAML" + (f" at line {mark.line + 1}" if mark else "")) from None
    if document is None:
        return []
    entries = _known(document, ["instructions"]).get("instructions", "")
    if not isinstance(entries, list | None):
        raise UnreadableRules("has no list named `instructions`")
    return entries or []


def _known(mapping: object, keys: Sequence[str]) -> dict[str, object]:
    """Return the values of these keys, whatever their case in the mapping."""
    pairs = mapping.items() if isinstance(mapping, dict) else ()
    return {key: value for written, value in pairs if (key := known_key(written, keys))}


def _selected(patterns: Sequence[str], paths: Iterable[str], is_late: Callable[[], bool]) -> set[str]:
    """Return the paths that match a pattern, as with Ruby's `File.fnmatch` and FNM_PATHNAME.

    Only `**/` spans folders, and no wildcard matches a leading dot.
    """
    left, selected = set(paths), set[str]()
    # One at a time, since thousands of compiled patterns would fill the memory.
    for each in (each for pattern in patterns for each in islice(_alternatives(pattern), _MAX_ALTERNATIVES)):
        if is_late():
            raise _OutOfTime
        if left and "//" not in each:  # wcmatch would read two slashes as one.
            as_in_ruby = re.sub(r"(?<![^/])\*\*\Z", "*", each)
            selected.update(glob.globfilter(list(left), as_in_ruby, flags=glob.GLOBSTAR | glob.FORCEUNIX))
            left -= selected
    return selected


def _alternatives(pattern: str) -> Iterator[str]:
    """Expand the braces. wcmatch would do so as a shell does, with `{1..9}` as a range and `{a}` as text."""
    if braces := re.search(r"(?<!\\)\{([^{}]*)\}", pattern):
        for choice in braces[1].split(","):
            yield from _alternatives(pattern[: braces.start()] + choice + pattern[braces.end() :])
    else:
        yield pattern
