"""What became of a run's findings and replies."""

from bellpull.domain import Record


class PostedReview(Record):
    """What became of a run's findings and replies."""

    thread_ids: tuple[str, ...] = ()
    """The ids of the threads that the review opened."""
    listed: int = 0
    """Findings that are in the answer instead."""
    repeated: int = 0
    """Findings that an earlier review had made."""
    has_news_of_repeats: bool = False
    """Whether a repeat is only a guess, or an error in a resolved thread, and nobody was told yet."""
    replied: int = 0
    resolved: int = 0
    has_problems: bool = False

    @property
    def has_news(self) -> bool:
        return bool(self.thread_ids or self.listed or self.has_news_of_repeats or self.has_problems)

    preview_parts: int = 0
    """Set for a dry run. `Store.review_previews` has its findings."""


class ReviewText(Record):
    """What a review adds to the answer. It is a row of its own, since it can be long."""

    markdown: str
