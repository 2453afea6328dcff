"""From a configuration file's bytes to YAML nodes, which know their lines."""

import re
import unicodedata

import yaml

from bellpull.catalog.problems import ConfigError, Problem
from bellpull.decoding import text_of

_TAB = "This line is indented with a tab, which YAML forbids. Indent with spaces."
_FENCE = "Remove the Markdown fence, and any text outside it."
_FIXES = {
    "mapping values are not allowed": "Check the indentation, and quote a value that contains ': '.",
    "could not find expected ':'": "Write `key: value`, with a space after the colon.",
    "undefined alias": "Define the anchor above its use, or quote a value that starts with '*'.",
    "another document": "Remove the '---' and join the two parts.",
    "unknown escape": "Use single quotes around a value that contains a backslash.",
    "quoted scalar": "Close the quote.",
    "flow ": "Close the bracket, or quote a value that starts with one.",
    "character '`'": "Quote a value that starts with a backtick.",
    "duplicate anchor": "Give each anchor its own name.",
}
_USUAL_FIX = "Check the indentation, and quote a value that contains punctuation."


class _Loader(yaml.SafeLoader):
    def check_plain(self) -> bool:
        # YAML reserves a leading '@'. Letting it through gets `@name` a message about names.
        return bool(self.peek() == "@" or super().check_plain())

    def scan_to_next_token(self) -> None:
        # YAML allows tabs everywhere but in indentation. PyYAML allows them nowhere.
        super().scan_to_next_token()
        while self.peek() == "\t" and (self.flow_level or not self._in_indentation()):
            while self.peek() in " \t":  # All at once, since each look at the line costs its length.
                self.forward()
            super().scan_to_next_token()

    def _in_indentation(self) -> bool:
        line = self.buffer[self.buffer.rfind("\n", 0, self.pointer) + 1 : self.pointer]
        rest = self.buffer[self.pointer : self.buffer.find("\n", self.pointer)].strip()
        return not line.strip() and rest[:1] not in ("", "#")


def decoded(source: bytes | str, file: str) -> str:
    """Return a file's text with no byte-order mark, and a line feed at each line's end."""
    text = _decode(source, file) if isinstance(source, bytes) else source
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff"))


def compose(source: bytes | str, file: str, *, may_quote: bool = True) -> yaml.Node | None:
    """Parse a file into YAML nodes, or return `None` if it holds only comments.

    `may_quote` lets an error include the parser's own words, which can quote the file.
    """
    text = decoded(source, file)
    try:
        node: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        message = f"This line holds the control character U+{ord(text[error.position]):04X}. Remove it."
        raise ConfigError([Problem(file, line, message)]) from error
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_pasted(text, file) or [_syntax_problem(error, file, may_quote)]) from error
    except (RecursionError, ValueError, OverflowError) as error:
        message = "The file is nested too deeply, or escapes a character that does not exist. Simplify it."
        raise ConfigError([Problem(file, 1, message)]) from error
    return node


def _decode(data: bytes, file: str) -> str:
    try:
        return text_of(data)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding).count("\n") + 1
        byte = error.object[error.start]
        message = f"The byte 0x{byte:02X} is not {error.encoding.upper()}. Save the file as UTF-8."
        raise ConfigError([Problem(file, line, message)]) from error


def _pasted(text: str, file: str) -> list[Problem]:
    """Find tabs, no-break spaces and fences, which look right and make the parser fail somewhere else."""
    problems = []
    block_depth = None
    for number, line in enumerate(text.split("\n"), start=1):
        rest = line.lstrip(" ")
        depth = len(line) - len(rest)
        is_blank_or_comment = rest.strip()[:1] in ("", "#")
        # Inside a block of text, such as a script, any character may start a line.
        is_in_block = block_depth is not None and depth > block_depth
        if is_blank_or_comment or is_in_block:
            continue
        block_depth = depth if re.search(r"\s[|>][-+\d]*\s*(#.*)?$", line) else None
        if rest[0] == "\t":
            problems.append(Problem(file, number, _TAB))
        elif rest[0].isspace():
            name = unicodedata.name(rest[0], "control character").lower()
            problems.append(Problem(file, number, f"This line is indented with a {name}. Use plain spaces."))
        elif rest.startswith(("```", "~~~")):
            problems.append(Problem(file, number, _FENCE))
        elif re.match(r"(- +)*\S+:[^\S \t]", rest):
            problems.append(Problem(file, number, "A no-break space follows the colon. Use a plain space."))
    return problems


def _syntax_problem(error: yaml.MarkedYAMLError, file: str, may_quote: bool) -> Problem:
    what = ", ".join(filter(None, [error.context, error.problem]))
    # What was left open is noticed only lines later; the context says where it began.
    left_open = any(sign in what for sign in ("simple key", "quoted scalar", "flow "))
    mark = (error.context_mark if left_open else None) or error.problem_mark
    fix = next((fix for sign, fix in _FIXES.items() if sign in what), _USUAL_FIX)
    said = f": {what}" if may_quote else ""
    return Problem(file, mark.line + 1 if mark else 1, f"This is not valid YAML{said}. {fix}")
