"""What a run's changes are called, and what is said about them in the commit and the merge request."""

import re
import unicodedata
from dataclasses import dataclass

from bellpull.catalog.config import DEFAULT_BRANCH_PREFIX
from bellpull.catalog.view import PlaceConfig
from bellpull.changes import inert_text
from bellpull.changes.handed_in import Changes
from bellpull.changes.own_lines import ASKED, REVIEW_WITH_CARE, SET_OFF
from bellpull.constants import STANDING_ISSUE_MARKER
from bellpull.disclosure import Disclosure, InRepository
from bellpull.job_limits import MAX_MERGE_REQUEST_CHARACTERS
from bellpull.store.publications import Naming, TextSource
from bellpull.store.records import Run

# GitLab takes 255 characters, and escaping and our own markers need room.
_MAX_TITLE = 120
_MAX_BRANCH_WORDS = 40
_MAX_ANSWER_IN_COMMIT = 2_000
_SHORTEST_SENTENCE = 12
_NAMED_AFTER: dict[TextSource, InRepository] = {"agent": "words", "answer": "answer", "paths": "issue_title"}


@dataclass(frozen=True)
class Proposal:
    """All of its text is safe to publish."""

    title: str
    description: str
    commit_body: str
    follow_up_body: str
    """For a commit that joins a merge request, whose description stays as it is."""


def name(disclosure: Disclosure, config: PlaceConfig, run: Run, changes: Changes, answer: str) -> Naming:
    """Choose the title, the branch and the source of the description.

    This covers all that depends on GitLab or the settings, which may change before a second try.
    """
    launch, issue = run.launched, disclosure.issue
    source = _source(disclosure, changes)
    titles = [_own_words(changes)[0]] if source == "agent" else []
    if issue and launch.checked_out_merge_request is None and disclosure.in_repository("issue_title"):
        titles.append(issue.title)
    if source == "answer":
        titles.append(_first_sentence(answer))
    title = next(filter(None, map(_as_title, [*titles, _by_paths(changes)])))
    words = _branch_words(title) or (f"issue-{launch.issue_id}" if launch.issue_id else "changes")
    branch = f"{config.merged.branch_prefix}{words}-{run.id[:8]}"
    if changes.files:
        # A gateway of format 1 may have made this branch already.
        branch = f"{DEFAULT_BRANCH_PREFIX}{run.id[:12]}"
    assignees = {person.id for person in issue.assignees} if issue else set()
    return Naming(
        title=title,
        branch=branch,
        source=source,
        is_assigned=launch.service_account.id in assignees,
        keeps_issue_open=issue is not None and STANDING_ISSUE_MARKER in (issue.description or ""),
    )


def _source(disclosure: Disclosure, changes: Changes) -> TextSource:
    if _as_title(_own_words(changes)[0]):
        return "agent" if disclosure.in_repository("words") else "paths"
    return "answer" if disclosure.in_repository("answer") else "paths"


def may_keep(disclosure: Disclosure, naming: Naming) -> bool:
    """Whether what an earlier try chose may still be published."""
    return disclosure.in_repository(_NAMED_AFTER[naming.source])


def propose(disclosure: Disclosure, run: Run, naming: Naming, changes: Changes, answer: str) -> Proposal:
    launch = run.launched
    first_line, text = "", ""
    if naming.source == "agent":
        first_line, text = _own_words(changes)
    elif naming.source == "answer":
        text = inert_text.tidied(answer)
    if len(first_line) > _MAX_TITLE:
        text = f"{first_line}\n\n{text}"
    closing, says_so = "", False
    if launch.issue_id and naming.keeps_issue_open:
        text = inert_text.without_closing_line(text, launch.issue_id)
    elif number := launch.issue_id:
        project = launch.project
        says_so = inert_text.says_it_closes(f"{first_line}\n{text}", project.path, project.web_url, number)
        if says_so or naming.is_assigned:
            closing, text = f"Closes #{number}", inert_text.without_closing_line(text, number)
    body = inert_text.commit_body(_cut(text, _MAX_ANSWER_IN_COMMIT) if naming.source == "answer" else text)
    described = inert_text.description(_cut(text, MAX_MERGE_REQUEST_CHARACTERS)) if text else ""
    return Proposal(
        title=naming.title,
        description=_paragraphs(described, closing, "---" if described else "", _origin(disclosure, run)),
        commit_body=body,
        follow_up_body=_paragraphs(body, closing if says_so else ""),
    )


def _origin(disclosure: Disclosure, run: Run) -> str:
    launch, place = run.launched, ""
    if launch.request_url and disclosure.in_repository("link"):
        place = f" in {launch.request_url}"
    elif launch.issue_id:
        place = f" in #{launch.issue_id}"
    elif launch.merge_request_id:
        place = f" in !{launch.merge_request_id}"
    asked = f"`{launch.user.username}` {ASKED}{place}."
    if actor := launch.on_behalf_of:
        asked = (
            f"`{actor.username}` {SET_OFF}{place}, and it ran with the rights of `{launch.user.username}`."
        )
    return f"{asked} {REVIEW_WITH_CARE} Run `{run.id}`."


def _own_words(changes: Changes) -> tuple[str, str]:
    """The first line and the rest, of `merge_request.md` or else of the agent's commits."""
    written = inert_text.tidied(changes.merge_request)
    if fence := re.fullmatch(r"(?s)```(?:markdown|md)?\n(.*)\n```", written):
        written = fence[1].strip()
    if written:
        first, _, rest = written.partition("\n")
        rest = re.sub(r"\A(?:=+|-+)(?:\n|\Z)", "", rest)  # It underlines a heading.
        return _unmarked(first), rest.strip()
    messages = [message for message in map(inert_text.tidied, changes.commit_messages) if message]
    messages = [message for message in messages if not message.startswith("Merge ")] or messages
    first, _, rest = "\n\n".join(messages).partition("\n")
    return first, rest.strip()


def _unmarked(line: str) -> str:
    line = re.sub(r"(?i)\A(?:#+\s+)?(?:title:\s+)?", "", line.strip())
    return re.sub(r"\A\*\*([^*]+)\*\*\Z", r"\1", line)


def _first_sentence(answer: str) -> str:
    """Return the answer's first sentence, or nothing if it says too little, as "Done." does."""
    line = _unmarked(inert_text.tidied(answer).partition("\n")[0])
    sentence = re.split(r"(?<=[.!?]) |(?<=。)", line, maxsplit=1)[0].rstrip(".:。")
    return sentence if len(sentence) >= _SHORTEST_SENTENCE and not line.startswith(("```", "|")) else ""


def _by_paths(changes: Changes) -> str:
    first, *others = changes.paths or ["files"]
    if len(others) == 1:
        return f"Update {first} and {others[0]}"
    return f"Update {first} and other files" if others else f"Update {first}"


def _as_title(line: str) -> str:
    title = inert_text.title(_cut(line, _MAX_TITLE))
    return title if re.search(r"\w", title) else ""


def _cut(text: str, limit: int) -> str:
    if len(text) <= limit:
        return text
    last_space = text.rfind(" ", limit // 2, limit)
    return text[: last_space if last_space > 0 else limit - 1] + "…"


def _branch_words(title: str) -> str:
    """Turn a title into words for a branch name, in ASCII, since CI scripts make tags and hosts of it."""
    letters = "".join(
        each for each in unicodedata.normalize("NFKD", title) if not unicodedata.combining(each)
    )
    words = "-".join(re.findall("[a-z0-9]+", letters.casefold()))
    if len(words) > _MAX_BRANCH_WORDS:
        return words[: _MAX_BRANCH_WORDS + 1].rsplit("-", 1)[0]
    return words


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
