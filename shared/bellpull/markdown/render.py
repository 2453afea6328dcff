"""Markdown to HTML, as GitLab does it. Never ask comrak for its tree: deep nesting crashes the process."""

import re
from typing import Any

import comrak

MAX_CHARACTERS = 250_000
MAX_HTML_CHARACTERS = 1_000_000
MAX_TABLE_CELLS = 50_000
MAX_MARKERS = 200  # Of quotes and lists, on one line. comrak's time grows with their square.

_SYNTAX = """alerts autolink cjk_friendly_emphasis description_lists footnotes math_code math_dollars
    multiline_block_quotes strikethrough table tasklist wikilinks_title_before_pipe"""
_OPTIONS: dict[str, Any] = dict.fromkeys(_SYNTAX.split(), True)
_EXTENSIONS = comrak.ExtensionOptions(**_OPTIONS)
_PARSING = comrak.ParseOptions(relaxed_autolinks=True, relaxed_tasklist_matching=True, tasklist_in_table=True)
_RENDERING = comrak.RenderOptions(
    escaped_char_spans=True, full_info_string=True, github_pre_lang=True, sourcepos=True, unsafe_=True
)
# GitLab sets an escaped character apart only if it could start a reference. The binding lacks that option.
_NEEDLESS_SPAN = re.compile(r"<span data-escaped-char [^<>]*+>([^$%#&@!~^:]|&lt;|&gt;|&quot;)</span>")

FRONT_MATTER = re.compile(
    r"(?P<before>(?:(?=.*coding:).*+\n)?(?:[ \t\f]*+\n)*+)(?:---|\+\+\+|;;;)[ \t]*+(?P<language>\S*+)\n"
    r"(?P<body>(?:.*+\n)*?)(?:---|\+\+\+|;;;|\.\.\.)[ \t\f]*+(?:\n|\Z)"
)
_MANY_MARKERS = re.compile(
    rf"^(?:[ \t]*+(?:>|[-+*:~][ \t]|\d{{1,9}}[.)][ \t]|\[\^[^\]\s]++\]:)){{{MAX_MARKERS}}}", re.MULTILINE
)
_DELIMITER_ROW = re.compile(r"^[-|:> \t\v\f]++$", re.MULTILINE)


class TooComplexError(Exception):
    """The text is too long or too deeply nested to be read at a reasonable cost."""


def as_stored(text: str) -> str:
    """Return the text as GitLab would store and read it.

    GitLab deletes carriage returns from a new note, skips a byte order mark, and cannot store the rest.
    """
    return re.sub("[\0\ud800-\udfff]", "\ufffd", text.replace("\r", "").lstrip("\ufeff"))


def to_html(text: str) -> str:
    """The HTML that GitLab's filters start from, or `TooComplexError`."""
    text = as_stored(re.sub(r"\r\n?", "\n", text))  # A carriage return that was stored ends a line.
    if len(text) > MAX_CHARACTERS or _MANY_MARKERS.search(text) or _most_cells(text) > MAX_TABLE_CELLS:
        raise TooComplexError
    if front := FRONT_MATTER.match(text):
        text = f"{front['before']}```{front['language']}\n{front['body']}```\n{text[front.end() :]}"
    html = comrak.markdown_to_html(text, _EXTENSIONS, _PARSING, _RENDERING)
    if len(html) > MAX_HTML_CHARACTERS:
        raise TooComplexError
    return _NEEDLESS_SPAN.sub(r"\1", html)


def _most_cells(text: str) -> int:
    """Estimate how many table cells the text can make.

    Short rows are filled up with cells, so a few kilobytes can make millions of them.
    """
    cells = 0
    for block in text.split("\n\n"):
        columns = max((row.count("|") for row in _DELIMITER_ROW.findall(block)), default=0)
        cells += columns * block.count("\n")
    return cells
