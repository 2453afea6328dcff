"""Finding quick actions in text, and working out what they ask for."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

import comrak

from . import permissions
from .instance import Instance
from .model import Item, Json, MergeRequest, Noteable, Snippet, User

# These are removed from the text and recorded, but change nothing that the stand-in models.
_UNMODELLED = """
    add_child approve award blocked_by blocks cc clone copy_metadata done due duplicate epic estimate
    iteration milestone move promote react rebase relate remove_due_date remove_estimate remove_milestone
    remove_time_spent run_pipeline set_parent severity shrug spend spent submit_review subscribe tableflip tag
    target_branch todo unapprove unsubscribe weight zoom
"""
_STATES = {"close": "closed", "reopen": "opened", "open": "opened"}
_SWITCHES = {
    "confidential": ("confidential", True),
    "lock": ("discussion_locked", True),
    "unlock": ("discussion_locked", False),
}
_LISTS = {
    "assign": ("assignees", "add"),
    "unassign": ("assignees", "remove"),
    "reassign": ("assignees", "replace"),
    "assign_reviewer": ("reviewers", "add"),
    "reviewer": ("reviewers", "add"),
    "request_review": ("reviewers", "add"),
    "unassign_reviewer": ("reviewers", "remove"),
    "remove_reviewer": ("reviewers", "remove"),
    "reassign_reviewer": ("reviewers", "replace"),
    "label": ("labels", "add"),
    "labels": ("labels", "add"),
    "unlabel": ("labels", "remove"),
    "relabel": ("labels", "replace"),
}
_NAMES = {*_UNMODELLED.split(), *_STATES, *_SWITCHES, *_LISTS, "title", "draft", "ready", "merge"}
# Within a paragraph GitLab skips what lies between two backticks, and between two lines that are tags.
_COMMAND = re.compile(
    r"`.+?`|^<[^>]+?>\n.+?\n</[^>]+?>$"
    rf"|^/(?P<name>{'|'.join(sorted(_NAMES))})(?: (?P<argument>[^\n]*))?(?:\s*\n|$)",
    re.ASCII | re.DOTALL | re.IGNORECASE | re.MULTILINE,
)
_EXTENSIONS = comrak.ExtensionOptions(
    alerts=True,
    autolink=True,
    description_lists=True,
    footnotes=True,
    math_code=True,
    math_dollars=True,
    multiline_block_quotes=True,
    table=True,
    tasklist=True,
    wikilinks_title_before_pipe=True,
)
_FRONT_MATTER = re.compile(
    r"\A(\s*)^(?:---|\+\+\+|;;;)[ \t]*\S*\n(.*?)^(?:---|\+\+\+|;;;|\.\.\.)[ \t]*$", re.M | re.S
)


@dataclass
class Outcome:
    text: str
    found: bool = False
    applied: list[str] = field(default_factory=list)
    updates: Json = field(default_factory=dict)
    review_requests: list[User] = field(default_factory=list)


class _Paragraphs(HTMLParser):
    """Finds the source lines of each top-level paragraph that shows a line with a slash at its start."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.found: list[slice] = []
        self._depth, self._position, self._content = 0, "", ""
        source = _FRONT_MATTER.sub(r"\1```\n\2```", text)
        # Raw HTML is left out here, as in GitLab, so a paragraph inside `<details>` is at the top level.
        self.feed(comrak.markdown_to_html(source, _EXTENSIONS, None, comrak.RenderOptions(sourcepos=True)))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._depth == 0:
            self._position, self._content = dict(attrs).get("data-sourcepos") or "", ""
        self._depth += 1

    def handle_data(self, data: str) -> None:
        self._content += data

    def handle_endtag(self, tag: str) -> None:
        self._depth -= 1
        if self._depth == 0 and tag == "p" and re.search("^/", self._content, re.MULTILINE):
            first, _, last, _ = map(int, re.split("[:-]", self._position))
            self.found.append(slice(first - 1, last))


def extract(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Return the text as GitLab stores it, and the commands that were taken out of it."""
    text = text.replace("\r", "")
    if not re.search("^/", text, re.MULTILINE):
        return text.rstrip(), []
    commands = []

    def take(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        commands.append((found["name"].lower(), (found["argument"] or "").strip()))
        return ""

    lines = re.findall(r".*\n|.+", text)
    for place in _Paragraphs(text).found:
        # The blank line after a paragraph goes with it, so a command leaves no gap.
        end = place.stop + 1 if lines[place.stop : place.stop + 1] == ["\n"] else place.stop
        paragraph = lines[place.start : end]
        lines[place.start : end] = [_COMMAND.sub(take, "".join(paragraph)), *[""] * (len(paragraph) - 1)]
    return "".join(lines).rstrip(), commands


def interpret(gitlab: Instance, target: Noteable, user: User, text: str, *, head_sha: str = "") -> Outcome:
    if isinstance(target, Snippet):
        return Outcome(text.replace("\r", "").rstrip())
    stored, commands = extract(text)
    outcome = Outcome(stored, found=bool(commands))
    for name, argument in commands:
        gitlab.quick_actions.append((user.username, f"/{name} {argument}".rstrip()))
        if not isinstance(target, Item) or not permissions.edits(target, user):
            continue
        if name in _LISTS:
            update = _list_update(gitlab, target, user, name, argument, outcome)
        else:
            update = _plain_update(target, user, name, argument, head_sha)
        if update is not None:
            outcome.applied.append(name)
            outcome.updates.update(update)
    return outcome


def _plain_update(item: Item, user: User, name: str, argument: str, head_sha: str) -> Json | None:
    if name in _STATES:
        return {"state": _STATES[name]} if item.state not in (_STATES[name], "merged") else None
    if name in _SWITCHES:
        attribute, value = _SWITCHES[name]
        return {attribute: value} if permissions.administers(item, user) else None
    if name == "title":
        return {"title": argument} if argument else None
    if name not in ("merge", "draft", "ready"):
        return {}
    if not isinstance(item, MergeRequest):
        return None
    if name == "merge":
        allowed = head_sha == item.sha and permissions.merges(item.project, user, item.target_branch)
        return {"state": "merged"} if allowed else None
    title = re.sub(r"(?i)^draft:\s*", "", item.title)
    return {"title": f"Draft: {title}" if name == "draft" else title}


def _list_update(
    gitlab: Instance, item: Item, user: User, name: str, argument: str, outcome: Outcome
) -> Json | None:
    attribute, how = _LISTS[name]
    if not permissions.administers(item, user) or (
        attribute == "reviewers" and not isinstance(item, MergeRequest)
    ):
        return None
    current = outcome.updates.get(attribute, getattr(item, attribute))
    named: list[str] | list[User]
    if attribute == "labels":
        named = [quoted or bare for quoted, bare in re.findall(r'~?"([^"]+)"|~?([^\s,]+)', argument)]
    else:
        words = re.findall(r"[\w.-]+", argument)
        named = [each for word in words if (each := user if word == "me" else gitlab.state.user_named(word))]
        if name == "request_review":
            outcome.review_requests += [each for each in named if each in item.reviewers]
    if how == "remove":
        return {attribute: [each for each in current if argument and each not in named]}
    if not named:
        return None
    return {attribute: list(dict.fromkeys([*current, *named] if how == "add" else named))}
