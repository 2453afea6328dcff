"""What GitLab would make of a note. It shares no code with `bellpull.markdown`."""

import re
from urllib.parse import unquote

import comrak
import html5lib

from bellpull.sandbox.gitlab.quick_actions import extract

EXTENSIONS = comrak.ExtensionOptions(
    alerts=True,
    autolink=True,
    cjk_friendly_emphasis=True,
    description_lists=True,
    footnotes=True,
    math_code=True,
    math_dollars=True,
    multiline_block_quotes=True,
    strikethrough=True,
    table=True,
    tasklist=True,
    wikilinks_title_before_pipe=True,
)
PARSING = comrak.ParseOptions(relaxed_autolinks=True, relaxed_tasklist_matching=True, tasklist_in_table=True)
RENDERING = comrak.RenderOptions(unsafe_=True, escaped_char_spans=True)
FRONT_MATTER = re.compile(
    r"\A(\s*)^(?:---|\+\+\+|;;;)[ \t]*(\S*)\n(.*?)^(?:---|\+\+\+|;;;|\.\.\.)[ \t]*(?:\n|\Z)", re.M | re.S
)
REFERENCE = re.compile(r"(?<!\w)@(\w[\w.-]*)", re.ASCII)


def quick_actions(note):
    return extract(note)[1]


class Rendered:
    def __init__(self, note):
        source = FRONT_MATTER.sub(r"\1```\2\n\3```\n", re.sub(r"\r\n?", "\n", note))
        html = comrak.markdown_to_html(source, EXTENSIONS, PARSING, RENDERING)
        html = re.sub(r"<span data-escaped-char>([^$%#&@!~^:])</span>", r"\1", html)
        self.texts, self.comments, self.targets = [], [], []
        self._walk(html5lib.parseFragment(html, namespaceHTMLElements=False), ())

    def _walk(self, element, around):
        if not isinstance(element.tag, str):
            self.comments.append((element.text, around[1:]))
        elif element.tag not in ("script", "style") and "svg" not in element.tag:
            name = "blockquote" if "markdown-alert" in element.get("class", "") else element.tag
            around = (*around, "math" if element.get("data-math-style") else name)
            self.targets += [
                unquote(element.get(key)) for key in ("href", "src", "class") if element.get(key)
            ]
            self.texts.append((element.text or "", around))
            for child in element:
                self._walk(child, around)
                self.texts.append((child.tail or "", around))

    def names_outside(self, *tags):
        texts = [text for text, around in self.texts if not set(tags) & set(around)]
        return [name for text in texts for name in REFERENCE.findall(text)]

    @property
    def pings(self):
        linked = [target for target in self.targets if REFERENCE.fullmatch(target)]
        return self.names_outside("a", "code", "pre") + linked

    @property
    def code(self):
        return [text for text, around in self.texts if text and around[-1] == "code"]

    def shows(self, word):
        """In its text, or as where a link leads."""
        return word in "".join([*(text for text, _ in self.texts), *self.targets])
