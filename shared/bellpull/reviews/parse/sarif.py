"""A result in SARIF 2.1."""

import re
from functools import cached_property
from itertools import islice
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from bellpull.reviews.parse.finding_parts import (
    COUNTS_CHARACTERS,
    MAX_REPLACEMENTS,
    MAX_TEXT_CHARACTERS,
    Count,
    EntryReading,
    checked_fix,
)
from bellpull.reviews.parse.json_files import MAX_ENTRIES, Name, Several, Unreadable, Written, plain_key
from bellpull.store.findings import ColumnUnit, Finding, Fix, Replacement

_MAX_BASES = 10
_MAX_ARGUMENTS = 50
_MAX_URI_CHARACTERS = 8_000
_MAX_READ_FIXES = 20
_MAX_KEYS = 1_000
_NOTIFICATIONS = ("toolexecutionnotifications", "toolconfigurationnotifications")
_ABSOLUTE = re.compile(r"/|[a-z][a-z0-9+.-]*+:", re.IGNORECASE)


def _few_keys(value: object) -> object:
    """Refuse an object with too many keys. Pydantic would describe each key's fault before counting."""
    if isinstance(value, dict) and len(value) > _MAX_KEYS:
        raise ValueError(f"should have at most {_MAX_KEYS:,} keys")
    return value


class _SarifText(Written):
    text: str = ""
    markdown: str = ""
    id: str = ""
    arguments: Several[str] = ()


class _SarifFile(Written):
    uri: str = ""
    uri_base_id: Name = ""
    index: int = -1


class _SarifArtifact(Written):
    location: _SarifFile | None = None


class _SarifRegion(Written):
    start_line: Count = 0
    start_column: Count = 0
    end_line: Count = 0
    end_column: Count = 0
    char_offset: int = -1
    char_length: Count = 0
    byte_offset: int = -1
    byte_length: Count = 0


class _SarifPlace(Written):
    artifact_location: _SarifFile = Field(default_factory=_SarifFile)
    region: _SarifRegion = Field(default_factory=_SarifRegion)


class _SarifLocation(Written):
    physical_location: _SarifPlace = Field(default_factory=_SarifPlace)


class _SarifReplacement(Written):
    deleted_region: _SarifRegion
    inserted_content: dict[str, Any] = Field(default_factory=dict)


class _SarifChange(Written):
    artifact_location: _SarifFile = Field(default_factory=_SarifFile)
    replacements: Several[_SarifReplacement]


class _SarifFix(Written):
    description: _SarifText = Field(default_factory=_SarifText)
    artifact_changes: Several[_SarifChange]


class _SarifConfiguration(Written):
    level: Name = ""


class _SarifRule(Written):
    id: Name = ""
    help_uri: Name = ""
    default_configuration: _SarifConfiguration | None = None
    message_strings: Annotated[dict[str, _SarifText], BeforeValidator(_few_keys)] = Field(
        default_factory=dict
    )


class _SarifDriver(Written):
    name: Name = ""
    rules: Several[_SarifRule] = ()


class _SarifTool(Written):
    driver: _SarifDriver = Field(default_factory=_SarifDriver)
    extensions: Several[_SarifDriver] = ()


class _SarifResult(Written):
    message: _SarifText
    level: str = ""
    kind: str = ""
    baseline_state: str = ""
    suppressions: Several[dict[str, Any]] = ()
    rule_id: Name = ""
    rule_index: int = -1
    locations: tuple[_SarifLocation, ...] = ()
    fixes: tuple[Any, ...] = ()
    properties: dict[str, Any] = Field(default_factory=dict)

    @field_validator("locations", mode="before")
    @classmethod
    def _first_only(cls, value: object) -> object:
        return value[:1] if isinstance(value, list) else value

    @property
    def is_finding(self) -> bool:
        statuses = [str(each.get("status", "accepted")).lower() for each in self.suppressions]
        is_gone = self.kind.lower() in ("pass", "notapplicable") or self.baseline_state.lower() == "absent"
        return not is_gone and "accepted" not in statuses


class _SarifNotification(Written):
    level: Name = "warning"
    message: _SarifText = Field(default_factory=_SarifText)
    descriptor: _SarifRule = Field(default_factory=_SarifRule)


class SarifRun(Written):
    tool: _SarifTool = Field(default_factory=_SarifTool)
    results: tuple[Any, ...] = ()
    column_kind: Name = ""
    original_uri_base_ids: Annotated[dict[str, _SarifFile], BeforeValidator(_few_keys)] = Field(
        default_factory=dict
    )
    artifacts: Several[_SarifArtifact] = ()
    invocations: Several[dict[str, Any]] = ()

    @property
    def has_failed(self) -> bool:
        return any(each.get("executionsuccessful") is False for each in self.invocations)

    @property
    def warnings(self) -> list[str]:
        """What the tool says went wrong in its own work, such as a file on which it ran out of time."""
        lists = (each.get(name) for each in self.invocations for name in _NOTIFICATIONS)
        entries = (entry for each in lists if isinstance(each, list) for entry in each)
        return list(filter(None, map(_warning, islice(entries, MAX_ENTRIES))))

    def read_result(self, entry: Any, reading: EntryReading) -> Finding | None:
        """Return a result as a finding. `None` if it is a passed check, suppressed or gone."""
        result = _SarifResult.model_validate(entry)
        if not result.is_finding:
            return None
        place = (result.locations[0] if result.locations else _SarifLocation()).physical_location
        rule, path, fixes = self._rule_of(result), self._path(place.artifact_location, reading), []
        for fix in result.fixes[:_MAX_READ_FIXES]:
            with reading.complaints.skipping(f"a fix of {reading.name}"):
                fixes.append(self._fix(_SarifFix.model_validate(fix), path, reading))
        lines = reading.lines(place.region.start_line, place.region.end_line, place.region.end_column)
        usual = rule.default_configuration or _SarifConfiguration()
        return Finding(
            text=_text(result.message, rule),
            path=path,
            line=lines.get("line"),
            end_line=lines.get("end_line"),
            side=reading.side(str(result.properties.get("side", ""))),
            severity=reading.severity(result.level or usual.level),
            rule=result.rule_id or rule.id,
            rule_url=rule.help_uri,
            tool=self.tool.driver.name,
            fixes=tuple(fixes),
        )

    @cached_property
    def _rules_by_id(self) -> dict[str, _SarifRule]:
        return {rule.id: rule for part in (*self.tool.extensions, self.tool.driver) for rule in part.rules}

    def _rule_of(self, result: _SarifResult) -> _SarifRule:
        if result.rule_id and result.rule_id in self._rules_by_id:
            return self._rules_by_id[result.rule_id]
        rules = self.tool.driver.rules
        return rules[result.rule_index] if 0 <= result.rule_index < len(rules) else _SarifRule()

    def _path(self, file: _SarifFile, reading: EntryReading) -> str:
        """Resolve a file's URI to a path. An undefined base, such as `%SRCROOT%`, is the checkout."""
        if not file.uri and 0 <= file.index < len(self.artifacts):
            file = self.artifacts[file.index].location or file
        uri = file.uri
        for _ in range(_MAX_BASES):
            base = self.original_uri_base_ids.get(plain_key(file.uri_base_id))
            if not 0 < len(uri) <= _MAX_URI_CHARACTERS or base is None or _ABSOLUTE.match(uri):
                break
            uri, file = f"{base.uri.removesuffix('/')}/{uri}" if base.uri else uri, base
        if len(uri) > _MAX_URI_CHARACTERS:
            raise Unreadable(f"its `uri` is longer than {_MAX_URI_CHARACTERS:,} characters")
        return reading.path(uri if uri.lower().startswith("file:") else unquote(uri))

    def _fix(self, fix: _SarifFix, own_path: str, reading: EntryReading) -> Fix:
        if len(fix.artifact_changes) > MAX_REPLACEMENTS:
            raise Unreadable(f"it changes more than {MAX_REPLACEMENTS} files")
        replacements = []
        for change in fix.artifact_changes:
            path = self._path(change.artifact_location, reading)
            other = {"path": "" if path == own_path else path}
            replacements += [self._replacement(each).model_copy(update=other) for each in change.replacements]
        return checked_fix(replacements, fix.description.text)

    def _replacement(self, replacement: _SarifReplacement) -> Replacement:
        region, content = replacement.deleted_region, replacement.inserted_content
        text = content.get("text", None if content else "")
        if not isinstance(text, str):
            raise Unreadable("what it inserts is no text")
        is_known = self.tool.driver.name.lower() in COUNTS_CHARACTERS
        in_characters = self.column_kind.lower() == "unicodecodepoints" or (is_known and not self.column_kind)
        unit: ColumnUnit = "characters" if in_characters else "utf16"
        if not region.start_line and max(region.char_offset, region.byte_offset) >= 0:
            start, length = region.char_offset, region.char_length
            if start < 0:
                start, length, unit = region.byte_offset, region.byte_length, "bytes"
            return Replacement(text=text, offsets=(min(start, 10**9), min(start, 10**9) + length), unit=unit)
        return Replacement(
            text=text,
            line=region.start_line,
            end_line=region.end_line or region.start_line,
            column=region.start_column or 1,
            end_column=region.end_column or None,
            unit=unit,
        )


def _warning(entry: object) -> str:
    """Return a notification's text. It is empty for a mere note, or an entry that is no notification."""
    try:
        said = _SarifNotification.model_validate(entry)
    except ValidationError:
        return ""
    if said.level.lower() in ("note", "none"):
        return ""
    return said.message.text or said.message.markdown or said.descriptor.id or said.message.id or said.level


def _text(message: _SarifText, rule: _SarifRule) -> str:
    if not message.text and not message.markdown:
        stated = rule.message_strings.get(plain_key(message.id), message)
        message = stated.model_copy(update={"arguments": message.arguments})
    # Many results can share one long text, so no more of it is copied than shows that it is too long.
    text = (message.markdown or message.text)[: 2 * MAX_TEXT_CHARACTERS]
    arguments = {
        f"{{{index}}}": each[:1_000] for index, each in enumerate(message.arguments[:_MAX_ARGUMENTS])
    }
    return re.sub(r"\{\d+\}", lambda found: arguments.get(found[0], found[0]), text, count=_MAX_ARGUMENTS)
