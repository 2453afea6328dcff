"""The Markdown of a finding. It runs no quick action, pings nobody, and leaves nothing open."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import quote

from bellpull.markdown import code_span, fenced, neutralise
from bellpull.markdown.inert import is_inert
from bellpull.markdown.page import Page
from bellpull.markdown.render import TooComplexError, as_stored
from bellpull.quoting import size
from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.file_texts import FileTexts
from bellpull.reviews.parse.json_files import counted
from bellpull.reviews.suggestions import MARKER_START, NoSuggestion, suggestion_for
from bellpull.store.findings import SEVERITIES, Finding, Fix, Replacement, Severity

_SUGGESTION_FENCE = re.compile(r"(?<=[`~]{3})[ \t]*+suggestion\b[-+:\d]*+", re.IGNORECASE)
_RENDERED_FILES = (
    ".md",
    ".markdown",
    ".mdx",
    ".rst",
    ".adoc",
    ".asciidoc",
    ".org",
    ".textile",
    ".csv",
    ".svg",
)
_ROOM_FOR_COUNTS = 2_000


@dataclass(frozen=True)
class FileLinks:
    project_url: str
    head_sha: str | None
    base_sha: str | None = None
    """Without it, a finding on the old side has no link."""

    def to(self, finding: Finding) -> str | None:
        sha, path = self.head_sha if finding.side == "new" else self.base_sha, finding.path
        if not sha or not finding.has_link or path.split("/")[0] in ("", ".."):
            return None
        url = f"{self.project_url}/-/blob/{sha}/{quote(path)}"
        if not finding.line:
            return url
        # GitLab shows these rendered, with no lines to go to.
        return url + ("?plain=1" if path.lower().endswith(_RENDERED_FILES) else "") + f"#L{_lines(finding)}"


def place_of(finding: Finding) -> str:
    """Return the finding's file and lines, as in `path:3-5`."""
    return f"{finding.path}:{_lines(finding)}" if finding.line else finding.path


def named_place(finding: Finding) -> str:
    return _code(place_of(finding))


def as_thread(placed: PlacedFinding, texts: FileTexts) -> str:
    """Write the first note of the finding's thread. A marker may follow after a blank line."""
    finding, fixes, suggestions = placed.finding, [], 0
    for fix in finding.fixes:
        try:
            fixes += [_described(fix), str(suggestion_for(fix, placed, texts))]
            suggestions += 1
        except NoSuggestion as why:
            fixes += [fix_as_code(fix), f"This fix has to be made by hand: {why}."]
    head = " · ".join(filter(None, [f"**{finding.severity.title()}**", _rule(finding)]))
    thread = _paragraphs(head, _words(finding), *fixes)
    return thread if _is_safe(thread, suggestions) else _paragraphs(head, _all_as_code(finding))


def severity_of(thread: str) -> Severity | None:
    """Read the severity back from a note that `as_thread` wrote."""
    return next((each for each in SEVERITIES if thread.startswith(f"**{each.title()}**")), None)


def as_reply(text: str) -> str:
    """Make an agent's reply safe to post. Its suggestions become plain code, since none was checked."""
    reply = _prose(text)
    return reply if _is_safe(reply) else fenced(_unmarked(text))


def without_suggestions(answer: str, why: str) -> str:
    """Turn an answer's suggestions into plain code, and add `why` if it had any."""
    if _is_safe(unchanged := neutralise(answer)):
        return unchanged
    return _paragraphs(as_reply(answer), f"_A suggestion is shown as plain code, since {why}._")


def as_list_item(finding: Finding, links: FileLinks) -> str:
    """One item of a list that is not nested, with a link to its place."""
    head = " · ".join(
        filter(None, [f"- **{finding.severity.title()}**", _place(finding, links), _rule(finding)])
    )
    text, fixes = _words(finding), list(map(fix_as_code, finding.fixes))
    if "\n" in text:
        item = _indented(_paragraphs(head, text, *fixes))
    else:
        item = _indented(_paragraphs(f"{head}: {text}", *fixes))
    return item if _is_safe(item) else _indented(_paragraphs(head, _all_as_code(finding)))


def as_list(findings: Sequence[Finding], links: FileLinks, max_bytes: int = 40_000) -> str:
    """Write the findings as a list of at most `max_bytes`.

    Where room is short, fixes are dropped first, then all but the start of each text. Findings that still do
    not fit are counted.
    """
    for shorten in (lambda finding: finding, _without_fixes, _in_brief):
        items, room = [], max_bytes - _ROOM_FOR_COUNTS
        for finding in findings:
            item = as_list_item(shorten(finding), links)
            if (room := room - size(item) - 1) < 0:
                break
            items.append(item)
        else:
            return "\n".join(items)
    return "\n".join([*items, _counts(findings[len(items) :])])


def _without_fixes(finding: Finding) -> Finding:
    remark = "\n\n(Its fix is left out.)" if finding.fixes else ""
    return finding.model_copy(update={"fixes": (), "text": finding.text + remark})


def _in_brief(finding: Finding) -> Finding:
    words = " ".join(finding.text.split())
    text = words[:200] + ("…" if len(words) > 200 else "")
    return finding.model_copy(update={"fixes": (), "other_texts": (), "rule_url": "", "text": text})


def _counts(findings: Sequence[Finding]) -> str:
    files, named = Counter(each.path for each in findings), ""
    for path, count in files.most_common():
        name = f" {_code(path) if path else 'no file'} ({count:,}),"
        if size(named + name) > _ROOM_FOR_COUNTS - 200:
            named += " and other files"
            break
        named += name
    return f"- There is no room for {counted(len(findings), 'more finding')}, in{named.rstrip(',')}."


def _lines(where: Finding | Replacement) -> str:
    return f"{where.line}-{where.end_line}" if where.end_line not in (None, where.line) else str(where.line)


def _place(finding: Finding, links: FileLinks) -> str:
    if not finding.path:
        return ""
    name, url = named_place(finding), links.to(finding)
    return (f"[{name}]({url})" if url else name) + (" before the change" if finding.side == "old" else "")


def _rule(finding: Finding) -> str:
    name = f"{finding.tool} {finding.rule}".strip()
    return name and (f"[{_code(name)}]({finding.rule_url})" if finding.rule_url else _code(name))


def _described(fix: Fix) -> str:
    return fix.description and _prose(f"Fix: {fix.description}")


def fix_as_code(fix: Fix) -> str:
    parts = [_described(fix)]
    for each in fix.replacements:
        where = _range(each) + (f" of {_code(each.path)}" if each.path else "")
        parts += (
            [f"Put this at {where}:", fenced(_unmarked(each.text))] if each.text else [f"Delete {where}."]
        )
    return _paragraphs(*parts)


def _range(replacement: Replacement) -> str:
    line, column, end_column = replacement.line, replacement.column, replacement.end_column
    if replacement.offsets:
        return f"offset {replacement.offsets[0]} up to {replacement.offsets[1]}"
    if column == end_column == 1 and replacement.end_line > line and replacement.text[-1:] in ("", "\n"):
        return _range(Replacement(text="", line=line, end_line=replacement.end_line - 1))
    if column is None or (column, end_column) == (1, None):
        return f"line{'s' if replacement.end_line != line else ''} {_lines(replacement)}"
    start = f"line {line}, column {column}"
    if (replacement.end_line, end_column) == (line, column):
        return start
    if replacement.end_line == line:
        return f"line {line}, from column {column} " + (f"to {end_column - 1}" if end_column else "on")
    if end_column == 1:
        return f"{start} to the start of line {replacement.end_line}"
    end = f"line {replacement.end_line}"
    return f"{start} to " + (f"{end}, column {end_column - 1}" if end_column else f"the end of {end}")


def _all_as_code(finding: Finding) -> str:
    return fenced(
        _unmarked(_paragraphs(finding.text, *finding.other_texts, *map(fix_as_code, finding.fixes)))
    )


def _words(finding: Finding) -> str:
    """Return the finding's text, and its other wordings. That they mean the same is only a guess."""
    others = list(map(_prose, finding.other_texts))
    return _paragraphs(_prose(finding.text), "_Also reported as:_" if others else "", *others)


def _prose(text: str) -> str:
    """Make the agent's text safe to post. A suggestion in it is unchecked, so it becomes plain code."""
    return text and neutralise(_SUGGESTION_FENCE.sub("", _unmarked(text)))


def _code(text: str) -> str:
    return code_span(_unmarked(text))


def _unmarked(text: str) -> str:
    """Break any of Bellpull's markers in the text.

    Code hides a marker from the page, but not from a search of the note's source.
    """
    return MARKER_START.sub("<!--\u2060", as_stored(text))


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def _indented(item: str) -> str:
    return re.sub(r"\n(?=[^\n])", "\n  ", item)


def _is_safe(markdown: str, suggestions: int = 0) -> bool:
    """Whether the whole text is inert and has exactly this many suggestions.

    Parts that are each safe can be read differently together, or once they are indented.
    """
    with suppress(TooComplexError):
        languages = [each.get("lang", "") for name, each in Page(markdown).tags if name == "pre"]
        return is_inert(markdown) and sum("suggestion" in each.lower() for each in languages) == suggestions
    return False
