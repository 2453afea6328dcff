"""What a review's summary says about repeated findings, and which of them a reader has to see."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from bellpull.reviews.anchors import PlacedFinding
from bellpull.reviews.finding_text import FileLinks, as_list, named_place
from bellpull.reviews.memory.repeats import KEPT_CHARACTERS, fingerprint
from bellpull.reviews.parse.json_files import counted
from bellpull.store.review_memory import PostedFinding

_REWORDED_BYTES = 6_000
_MAX_LINES = 10
_GUESSES = {False: "Said before in other words", True: "Said before the code was rewritten"}


@dataclass(frozen=True)
class Repeat:
    placed: PlacedFinding
    earlier: PostedFinding
    resolved_thread: str | None
    """The address of the earlier finding's thread, if a person has resolved it."""
    is_rewritten: bool = False
    """Whether the earlier finding's lines are gone, and this one is on those that took their place."""

    @property
    def is_guess(self) -> bool:
        """Whether the two findings differ in words or lines. A reader must be able to check such a match."""
        return self.is_rewritten or self.earlier.text not in ("", self.placed.finding.text[:KEPT_CHARACTERS])

    @property
    def outlasts_thread(self) -> bool:
        """Whether this is an error whose thread is resolved.

        It has to be shown, since whoever resolved the thread would take silence for a pass.
        """
        return self.resolved_thread is not None and self.placed.finding.severity == "error"

    @property
    def news(self) -> str | None:
        """A key for what a reader has to be shown, if anything. It changes with the words and the code."""
        if not (self.is_guess or self.outlasts_thread):
            return None
        facts = self.earlier.id, fingerprint(self.placed), self.outlasts_thread
        return hashlib.sha256(ascii(facts).encode()).hexdigest()[:12]


def notes_on(repeats: Sequence[Repeat], links: FileLinks) -> list[str]:
    """Describe the repeats that were left out, in paragraphs of Markdown."""
    if not repeats:
        return []
    notes = [f"I left out {counted(len(repeats), 'finding')} that an earlier review had made."]
    outlasting = [each for each in repeats if each.outlasts_thread]
    notes += [
        f"⚠️ [The thread]({each.resolved_thread}) on {named_place(each.placed.finding)} is resolved, "
        "but I found its error again."
        for each in outlasting[:_MAX_LINES]
    ]
    if rest := outlasting[_MAX_LINES:]:
        notes.append(f"⚠️ The same goes for {counted(len(rest), 'more thread')}.")
    for is_rewritten, title in _GUESSES.items():
        guesses = [each for each in repeats if each.is_guess and each.is_rewritten == is_rewritten]
        if guesses:
            items = as_list([each.placed.finding for each in guesses], links, _REWORDED_BYTES)
            notes.append(f"<details>\n<summary>{title}</summary>\n\n{items}\n\n</details>")
    return notes
