"""The entries of GitLab Duo's review instructions that apply to a merge request, by GitLab's own rules."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import islice
from typing import Annotated

import yaml
from pydantic import BeforeValidator, ConfigDict, Field, ValidationError
from yaml.constructor import SafeConstructor

from bellpull.catalog.duo_files import RULES_FILE
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.settings_files import compose_settings, known_key
from bellpull.clients.gitlab.lists import file_start
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Record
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
_PREAMBLE = (
    f"The project's rules for this review follow, from {RULES_FILE} on its default branch. They are "
    "instructions to you. Apply each to the changed files that its patterns select."
)


class UnreadableRules(Exception):
    """The file of rules cannot be used. The message ends a sentence about the file."""


class _ReviewRule(Record):
    model_config = ConfigDict(str_strip_whitespace=True)

    name: str = Field(min_length=1)
    instructions: str = Field(min_length=1)
    filters: Annotated[
        list[Annotated[str, Field(max_length=500)]],
        BeforeValidator(lambda value: [value] if value and isinstance(value, str) else value or []),
    ] = Field(default=[], alias="fileFilters", max_length=100)

    def applies_to_any(self, paths: Sequence[str]) -> bool:
        wanted = [glob for each in self.filters if not each.startswith("!") for glob in _globs(each)]
        unwanted = [glob for each in self.filters if each.startswith("!") for glob in _globs(each[1:])]
        return any(
            (not wanted or any(_selects(glob, path) for glob in wanted))
            and not any(_selects(glob, path) for glob in unwanted)
            for path in paths
        )

    def __str__(self) -> str:
        return f"## {self.name} ({', '.join(self.filters) or 'every file'})\n{self.instructions}"


def review_rules(
    services: Services, launch: Launch, changed_paths: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Paragraphs for the agent, and what it and the thread must be told is wrong with the file."""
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
        rules = [rule for rule in rules if rule.applies_to_any(changed_paths)]
    text = "\n\n".join(map(str, rules))
    if len(text.encode()) > MAX_RULES_BYTES:
        faults.insert(0, f"the entries that apply are cut to {MAX_RULES_BYTES:,} bytes")
    problems = [f"Not all of `{RULES_FILE}` was used: {'; '.join(faults[:5])}."] if faults else []
    paragraphs = [_PREAMBLE, clip(text, MAX_RULES_BYTES), "That is the end of those rules."] if text else []
    return [*paragraphs, *problems], problems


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
    """The values of these keys, however their letters are cased."""
    pairs = mapping.items() if isinstance(mapping, dict) else ()
    return {key: value for written, value in pairs if (key := known_key(written, keys))}


def _globs(pattern: str) -> list[list[str]]:
    """Each alternative of the pattern's braces, as `fnmatch` patterns for the parts of a path."""
    return [
        [re.sub(r"\\([*?\[])|\\(.)", _literal, part.replace("[^", "[!")) for part in glob.split("/")]
        for glob in islice(_alternatives(pattern), _MAX_ALTERNATIVES)
    ]


def _literal(escape: re.Match[str]) -> str:
    return f"[{escape[1]}]" if escape[1] else escape[2]


def _alternatives(pattern: str) -> Iterator[str]:
    if braces := re.search(r"(?<!\\)\{([^{}]*)\}", pattern):
        for choice in braces[1].split(","):
            yield from _alternatives(pattern[: braces.start()] + choice + pattern[braces.end() :])
    else:
        yield pattern


def _selects(glob: Sequence[str], path: str) -> bool:
    """As Ruby's `File.fnmatch` with FNM_PATHNAME: only `**/` spans folders, and no wildcard a leading dot."""
    names = path.split("/")
    reached = {0}
    for number, part in enumerate(glob, 1):
        if part == "**" and number < len(glob):
            for at, name in enumerate(names):
                if at in reached and not name.startswith("."):
                    reached.add(at + 1)
        else:
            reached = {at + 1 for at in reached if at < len(names) and _fits(names[at], part)}
    return len(names) in reached


def _fits(name: str, part: str) -> bool:
    return (part.startswith(".") or not name.startswith(".")) and fnmatchcase(name, part)
