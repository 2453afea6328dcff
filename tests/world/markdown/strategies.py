"""Generates Markdown notes with mentions and quick actions spliced in."""

import random

CASES = 3000
PREFIXES = [*[""] * 8, "> ", "> ", ">", "> > ", "- ", "1. ", "  ", "    ", "    ", "\t", ": ", "# ", "- [x] "]
LINES = [
    *[
        "",
        "",
        "",
        "```",
        "```",
        "~~~",
        "````",
        "```py x",
        ">>>",
        "---",
        "+++",
        "===",
        "$$",
        "a|b",
        "-|-",
        "text",
    ],
    *["[!note]", "[r]: u", "[r]: u 't'", "[^1]: a", "<div>", "</div>", "<details>", "</details>", "<pre>"],
]
WORDS = [
    *[
        "a",
        "b ",
        " ",
        "`",
        "`",
        "``",
        "`c`",
        "*",
        "_",
        "**",
        "$",
        "\\",
        "|",
        "[",
        "]",
        "](",
        ")",
        "![",
        "[[",
        "]]",
    ],
    *[
        "[r]",
        "[^1]",
        "[a](u)",
        '"',
        "<",
        ">",
        "&",
        "<!--",
        "-->",
        "<b>",
        "</b>",
        "<br>",
        "<a ",
        "<code>",
        "<?",
    ],
    *["<script>", "</script>", "<svg>", "http://a.b/", "a@b.c", "\r", "\u200b", "😀"],
]
PINGS = ["@all", " @all ", "&#64;all", "[a](@all)", "[a](%40all)", "_@all_"]
ACTIONS = ["\n/close\n", "\n/close", "\n\n/label ~bug\n"]


def notes(seed, splices):
    """Notes with one splice each. Half of the splices go at the end of a line."""
    pick = random.Random(seed)

    def line():
        words = "".join(pick.choices(WORDS, k=pick.randint(1, 5)))
        return "".join(pick.choices(PREFIXES, k=pick.randint(1, 2))) + pick.choice(
            [pick.choice(LINES), words]
        )

    for _ in range(CASES):
        note = "\n".join(line() for _ in range(pick.randint(1, 6)))
        ends = [index for index, character in enumerate(note + "\n") if character == "\n"]
        at = pick.choice([pick.choice(ends), pick.randint(0, len(note))])
        yield note[:at] + pick.choice(splices) + note[at:]
