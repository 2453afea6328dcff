"""What an agent is told of a run that failed before it: why it failed, and the patch that it left."""

from bellpull.brief.goal import extended, with_remark
from bellpull.errors import FlowError
from bellpull.quoting import Passage, quoted

_RETRY = "This request was tried before, and {user} has had it run again. Why it failed is quoted below."
_CORRECTION = "During an earlier try, the person who asked added this. It is part of the request:\n\n{words}"
_FAILURE_BYTES = 1_500
_PATCH = (
    "An earlier run on this did not finish. It did not commit its changes, but you have them as the "
    "attachment {link}. If they serve this request and your checkout lacks them, read them, apply them with "
    '`git apply "$BELLPULL_ATTACHMENTS_DIR"/*-{name}`, and go on from there. Add `--3way` if the code has '
    "moved since. They may be incomplete or wrong."
)
_PARTIAL = " The largest files are missing from the patch."


def with_corrections(goal: str, corrections: list[str]) -> str:
    for words in corrections:
        goal = with_remark(goal, _CORRECTION.format(words=words))
    return goal


def with_failure(goal: str, username: str, error: FlowError) -> str:
    why = " ".join(filter(None, [f"{error.reason}:", error.wording and error.wording[0], error.detail]))
    passage = quoted(Passage("Why the earlier try failed:", why), _FAILURE_BYTES)
    return extended(with_remark(goal, _RETRY.format(user=username)), [passage])


def with_patch(goal: str, link: str, name: str, *, is_partial: bool) -> str:
    return with_remark(goal, _PATCH.format(link=link, name=name) + (_PARTIAL if is_partial else ""))
