"""Replacing the title or the description of the request's issue or merge request."""

import re

from pydantic import Field

from bellpull.actions.base import BaseAction, Done, NotDone, Plan, Scene
from bellpull.changes import inert_text
from bellpull.changes.item_digests import text_digests
from bellpull.changes.own_lines import OWN_PART
from bellpull.changes.skip_ci import CI_MARKER, without_marker
from bellpull.clients.gitlab.models import Item
from bellpull.constants import STANDING_ISSUE_MARKER
from bellpull.markdown import fenced, neutralise
from bellpull.quoting import size

MAX_TITLE = 255
MAX_DESCRIPTION_BYTES = 50_000
"""For the old one too, since it has to fit into the ending."""
# Without it, a schedule's next merge request could close its standing issue.
_STANDING = re.compile(rf"{STANDING_ISSUE_MARKER}[\w.-]+ -->")


class EditAction(BaseAction):
    title: str | None = Field(default=None, max_length=1_000)
    description: str | None = None

    def check(self, scene: Scene) -> Plan:
        item, new, left_out = scene.item, {}, []
        if scene.launch.readers == "outsiders" and not scene.disclosure.patch_in_answer():
            raise NotDone("The old text would be shown here, to people who may not read it.")
        brief = scene.services.store.briefs.get(scene.run.id)
        given = brief.item_digests if brief else {}
        for name, text, write in (
            ("title", self.title, _title),
            ("description", self.description, _description),
        ):
            if text is None:
                continue
            try:
                if given and given[name] != text_digests(item)[name]:
                    raise _changed_meanwhile(name)
                new[name] = write(text, item)
            except NotDone as refusal:
                left_out.append(str(refusal))
        if not new:
            raise NotDone(" ".join(left_out) or "It has neither a title nor a description.")
        new = {name: text for name, text in new.items() if text != item.texts[name]}
        return {"old": {name: item.texts[name] for name in new}, "new": new, "left_out": left_out}

    def preview(self, plan: Plan) -> Done:
        if not (new := plan["new"]):
            return Done("Leave the text, which is already as asked.")
        texts = (f"The new {name}:\n\n{fenced(text)}" for name, text in new.items())
        return Done(f"Change the {' and the '.join(new)}.", "\n\n".join(texts))

    def apply(self, scene: Scene, plan: Plan) -> Done:
        old, new, now = plan["old"], plan["new"], scene.item.texts
        # Time may have passed since the check, and GitLab's API has no conditional update.
        overtaken = [name for name in new if now[name] not in (old[name], new[name])]
        if due := {name: new[name] for name in new if now[name] == old[name]}:
            scene.gitlab.call("put", scene.path, **due)
        left_out = (*plan["left_out"], *(str(_changed_meanwhile(name)) for name in overtaken))
        changed = " and the ".join(name for name in new if name not in overtaken)
        # An earlier try may have replaced a text that somebody has changed again since.
        replaced = [name for name in new if old[name] and (scene.is_repeat or name not in overtaken)]
        if overtaken and not changed and not replaced:
            raise NotDone(" ".join(left_out))
        unchanged = "The text stays as it is now." if overtaken else "The text was already as asked."
        return Done(
            f"Changed the {changed}." if changed else unchanged,
            "\n\n".join(_folded(name, old[name]) for name in replaced),
            left_out,
        )


def _changed_meanwhile(name: str) -> NotDone:
    return NotDone(f"Somebody changed the {name} while the agent worked, so their version stays.")


def _title(text: str, item: Item) -> str:
    """Return the title to save. A merge request stays a draft or ready, and CI stays held back or not."""
    words = inert_text.title(text, _closed_by(item))
    if not words:
        raise NotDone("The title is empty.")
    # In an issue, "Draft:" is only a word.
    draft = inert_text.draft_marker(item.title if item.source_branch else text)
    title = " ".join(filter(None, [draft, words, _ci_marker(item.title)]))
    if len(title) > MAX_TITLE:
        raise NotDone(f"A title can have {MAX_TITLE} characters, with its markers.")
    return title


def _description(text: str, item: Item) -> str:
    old, closed = item.texts["description"], _closed_by(item)
    if max(size(text), size(old)) > MAX_DESCRIPTION_BYTES:
        raise NotDone(f"The old description and the new can have {MAX_DESCRIPTION_BYTES:,} bytes each.")
    # Anybody can write lines that look like Bellpull's, so what is kept is made inert too.
    own = neutralise(without_marker("\n\n".join(OWN_PART.findall(old))))
    words, marker = _STANDING.sub("", OWN_PART.sub("", inert_text.tidied(text))), _ci_marker(old)
    if closing := re.match(r"Closes #(\d+)\n", own):
        words = inert_text.without_closing_line(words, int(closing[1]))
    words = inert_text.description(without_marker(words) if marker else words, closed)
    if not words:
        raise NotDone("The description is empty. Leave the field out to keep the old one.")
    return "\n\n".join(filter(None, [words, marker, own, *_STANDING.findall(old)[-1:]])).rstrip()


def _closed_by(item: Item) -> set[str]:
    return inert_text.closed_references("\n".join(item.texts.values()))


def _ci_marker(text: str) -> str:
    found = CI_MARKER.search(text)
    return found[0] if found else ""


def _folded(name: str, text: str) -> str:
    return f"<details><summary>The old {name}</summary>\n\n{fenced(text)}\n\n</details>"
