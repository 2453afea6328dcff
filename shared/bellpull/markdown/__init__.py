"""Pure functions that read and write GitLab Flavored Markdown. comrak, GitLab's parser, is the judge."""

from bellpull.markdown.code import code_span, fenced
from bellpull.markdown.folds import lay_out_folds
from bellpull.markdown.invisible import strip_invisible
from bellpull.markdown.mentions import find_mentions, lines_mentioning
from bellpull.markdown.neutral import neutralise
from bellpull.markdown.page import MAX_NESTING, leaves_open, too_deep
from bellpull.markdown.visible import UNREADABLE, visible_ends, visible_text

__all__ = [
    "MAX_NESTING",
    "UNREADABLE",
    "code_span",
    "fenced",
    "find_mentions",
    "lay_out_folds",
    "leaves_open",
    "lines_mentioning",
    "neutralise",
    "strip_invisible",
    "too_deep",
    "visible_ends",
    "visible_text",
]
