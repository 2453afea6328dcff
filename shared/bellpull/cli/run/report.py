"""A dry run's result as plain data, which `printing` shows."""

import zlib
from dataclasses import dataclass

from bellpull.actions.report import results_of
from bellpull.changes.publishing import changes_of
from bellpull.job_limits import MAX_EXPANDED_BYTES
from bellpull.store.actions import ActionResult
from bellpull.store.dry_runs import ReviewPreview
from bellpull.store.records import Run
from bellpull.store.store import Store

_UNFINISHED = "The changes would not be committed, since the agent did not finish."
_UNCHECKED = "⚠️ The findings could not be checked: every try broke off. `bellpull redrive` tries again."
_PARTIAL = "The patch is not whole: the largest files are too large to keep, and are missing from it."


@dataclass(frozen=True)
class ChangesReport:
    would_commit: bool
    note: str
    """Where the changes would go, or why they would be refused."""
    patch: bytes = b""
    base: str | None = None
    """The commit that the patch applies to."""
    is_partial: bool = False


@dataclass(frozen=True)
class DryRunReport:
    review: ReviewPreview | None = None
    actions: tuple[ActionResult, ...] = ()
    changes: ChangesReport | None = None


def report_of(store: Store, run: Run) -> DryRunReport:
    """Gather what a closed dry run would have done, besides answering."""
    results = results_of(store, run) if run.action_parts and _has_succeeded(run) else []
    actions = tuple(result for result in results if result.done or result.refusals)
    return DryRunReport(_review(store, run), actions, _changes(store, run))


def _has_succeeded(run: Run) -> bool:
    return run.outcome is not None and run.outcome.reason is None


def _review(store: Store, run: Run) -> ReviewPreview | None:
    if run.review is None:
        return ReviewPreview(notes=_UNCHECKED) if run.review_parts and _has_succeeded(run) else None
    if parts := run.review.preview_parts:
        return ReviewPreview.model_validate_json(store.review_previews.get(run.id, parts))
    text = store.review_texts.get(run.id)  # It says why the findings could not be listed.
    return ReviewPreview(notes=text.markdown if text else "")


def _changes(store: Store, run: Run) -> ChangesReport | None:
    told = run.publication
    if not run.change_parts:
        return ChangesReport(would_commit=False, note=told.note) if told else None
    changes, unpacker = changes_of(store, run), zlib.decompressobj(wbits=31)
    patch = unpacker.decompress(changes.patch, MAX_EXPANDED_BYTES)
    is_cut = bool(changes.patch) and not unpacker.eof  # Half of a patch would not apply.
    is_partial = changes.patch_is_partial or is_cut
    notes = [told.note if told else _UNFINISHED, *([_PARTIAL] if is_partial else [])]
    return ChangesReport(
        would_commit=told is not None and told.would_commit,
        note="\n\n".join(notes),
        patch=b"" if is_cut else patch,
        base=changes.git.base if changes.git else run.head_sha,
        is_partial=is_partial,
    )
