"""The goal of a request made in GitLab: only what a reader of the page can see."""

from bellpull.clients.gitlab_models import Discussion, Item, Note, Position
from bellpull.domain import Resource
from bellpull.markdown import strip_invisible, visible_text
from bellpull.surfaces.gitlab.thread import is_progress_note
from bellpull.surfaces.goal import MAX_EARLIER_MESSAGES, Passage, compose


def item_passage(resource: Resource, item: Item) -> Passage:
    name = f"Issue #{item.iid}" if resource.kind == "issue" else f"Merge request !{item.iid}"
    lines = [f"Title: {strip_invisible(item.title)}", f"State: {item.state}"]
    if item.source_branch:
        lines.append(strip_invisible(f"Branches: {item.source_branch} into {item.target_branch}"))
    return Passage(f"{name}:", "\n".join([*lines, "", visible_text(item.description or "")]))


def _position_passage(position: Position) -> Passage:
    if position.new_line is None and position.old_line:
        place = f"{position.old_path}, removed line {position.old_line}"
    else:
        place = (
            f"{position.new_path}, line {position.new_line}" if position.new_line else str(position.new_path)
        )
    return Passage("The thread is attached to this place in the diff:", strip_invisible(place))


def goal_for_note(note: Note, discussion: Discussion, resource: Resource, item: Item) -> str:
    about = [item_passage(resource, item)]
    if position := discussion.notes[0].position:
        about.append(_position_passage(position))
    others = [
        other
        for other in discussion.notes
        if other.id != note.id
        and not other.system
        and (note.internal or not other.internal)
        and not is_progress_note(other)
    ]
    # Only the notes that can be kept are parsed, so a long thread costs no more than a short one.
    newest = others[-MAX_EARLIER_MESSAGES:]
    thread = [Passage(f"Note by {other.author.username}:", visible_text(other.body)) for other in newest]
    return compose(visible_text(note.body), about, thread, left_out=len(others) - len(newest))
