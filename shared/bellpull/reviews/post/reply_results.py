"""What became of an agent's replies, as the answer tells it."""

from collections.abc import Sequence
from dataclasses import dataclass

from bellpull.markdown import code_span, fenced
from bellpull.quoting import clip, fair_shares, size
from bellpull.store.findings import ThreadReply

_UNPOSTED_BYTES = 15_000


@dataclass
class ReplyResult:
    reply: ThreadReply
    is_posted: bool = False
    is_resolved: bool = False
    why: str | None = "the posting broke off"
    """Why the reply was not posted, or its thread not resolved."""
    url: str | None = None

    @property
    def is_unposted(self) -> bool:
        return bool(self.reply.text) and not self.is_posted

    @property
    def is_done(self) -> bool:
        return not self.is_unposted and (self.is_resolved or not self.reply.resolved or self.why is None)

    def __str__(self) -> str:
        name = f"Thread {code_span(self.reply.thread[:8])}"
        return f"{f'[{name}]({self.url})' if self.url else name}: {self.why}."


def describe_results(results: Sequence[ReplyResult]) -> list[str]:
    """Describe what became of the replies, in paragraphs of Markdown."""
    counts = {
        "replied in": sum(result.is_posted for result in results),
        "resolved": sum(result.is_resolved for result in results),
    }
    done = [f"{verb} {count} thread{'s' if count > 1 else ''}" for verb, count in counts.items() if count]
    parts = [f"I {' and '.join(done)}."] if done else []
    if left_open := [result for result in results if not result.is_done and not result.is_unposted]:
        parts += [f"**Not resolved ({len(left_open)})**", "\n".join(f"- {result}" for result in left_open)]
    if unposted := [result for result in results if result.is_unposted]:
        parts.append(f"**Replies that were not posted in their threads ({len(unposted)})**")
        shares = fair_shares([size(result.reply.text) for result in unposted], _UNPOSTED_BYTES)
        for result, share in zip(unposted, shares, strict=True):
            parts += [str(result), fenced(clip(result.reply.text, share), "markdown")]
    return parts
