"""Tells a later review which earlier findings have no thread, and what has changed since the last review."""

from bellpull.brief.goal_parts import GoalPart
from bellpull.brief.surroundings import Surroundings
from bellpull.reading.diffs import one_line
from bellpull.reading.threads import ShownThread
from bellpull.reviews.markers import finding_id, finding_in
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.store.review_memory import PostedFinding, memory_key

_LISTED_BYTES = 12_000
_LISTED = "Your earlier findings that have no thread and were listed in a summary, newest first:"


def is_own_finding(launch: Launch, thread: ShownThread) -> bool:
    return finding_in(thread.notes[0], launch.service_account.id) is not None


def earlier_review_parts(
    services: Services, launch: Launch, around: Surroundings, head: str | None
) -> list[GoalPart]:
    """Return the goal's parts on earlier findings and on the changes since the last review.

    Call it once `around` has read the threads.
    """
    memory, number = services.store.review_memories.get(memory_key(launch)), launch.merge_request_id
    if memory is None or number is None:
        return []
    markers = (finding_in(thread.notes[0], launch.service_account.id) for thread in around.threads.values())
    in_threads = {finding_id(marker.run_id, marker.subject) for marker in markers if marker}
    sections = []
    if listed := "\n".join(_line(posted) for posted in memory.said if posted.id not in in_threads):
        sections.append(GoalPart.quoting(_LISTED, lambda _room: listed, _LISTED_BYTES))
    if head and (reviewed := memory.reviewed.get(launch.flow_config_id)):
        from bellpull.brief.changes_since import changes_since  # It loads the diff parser.

        gitlab = services.gitlab.acting_as(launch.service_account.username)
        base = memory.bases.get(launch.flow_config_id, "")
        sections += around.optional(
            "changes since your last review",
            f"git diff {reviewed[:12]}",
            lambda: [changes_since(gitlab, launch, number, reviewed, base, head)],
        )
    return sections


def _line(posted: PostedFinding) -> str:
    line = f", {'removed ' if posted.side == 'old' else ''}line {posted.line}" if posted.line else ""
    place = f"{posted.path}{line} at {(posted.commit or '')[:12]}" if posted.path else "No file"
    return one_line(f"- {place}{f' ({posted.rule})' if posted.rule else ''}: {posted.text}")
