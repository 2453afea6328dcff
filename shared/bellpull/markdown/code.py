"""Wrap text as code that it cannot break out of."""

import re

MAX_BACKTICKS = 80
"""GitLab's parser opens no code span with a longer run."""


def fenced(text: str, language: str = "") -> str:
    """Put the text in a code block. The block must start a line, outside any list or quote."""
    # GitLab deletes every carriage return before it parses, which can join two runs of backticks.
    body = text.replace("\r", "")
    if body and not body.endswith("\n"):
        body += "\n"
    fence = "`" * max(3, _longest_run(body) + 1)
    name = re.split(r"[^\w+#.-]", language.strip(), maxsplit=1)[0]
    return f"{fence}{name}\n{body}{fence}"


def code_span(text: str) -> str:
    """Put the text in a code span, with line breaks turned into spaces."""
    line = re.sub(r"\r\n?|\n", " ", text) or " "
    line = re.sub(f"`{{{MAX_BACKTICKS - 1}}}(?=`)", "\\g<0> ", line)
    ticks = "`" * (_longest_run(line) + 1)
    # A renderer drops one space from each end when both ends have one.
    padded = "`" in (line[0], line[-1]) or (line[0] == line[-1] == " " and line.strip(" "))
    return f"{ticks} {line} {ticks}" if padded else f"{ticks}{line}{ticks}"


def _longest_run(text: str) -> int:
    return max(map(len, re.findall("`+", text)), default=0)
