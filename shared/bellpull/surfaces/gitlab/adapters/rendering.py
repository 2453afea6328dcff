"""The texts that the account posts in GitLab."""

from bellpull.errors import FlowError
from bellpull.markdown import code_span, fenced, neutralise, strip_invisible
from bellpull.store.commands import CommandRecord
from bellpull.store.records import Run
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.retries import RETRYING, with_hint
from bellpull.surfaces.wording import doing, spent, words_for
from bellpull.trigger_table import TRIGGERS

_MAX_PROGRESS_CHARACTERS = 300


def acknowledgement(request: GitLabRequest) -> str:
    """Return the acknowledgement. For a run that nobody asked for, the text says why it started."""
    return status(_received(request), request.run_id) + _lent_rights(request)


def _received(request: GitLabRequest) -> str:
    if request.first:
        return RETRYING
    if request.repair:
        return "⏳ The pipeline of my own commit has failed. I am working on that."
    return TRIGGERS[request.event].acknowledgement.format(label=request.label and code_span(request.label))


def status(sentence: str, run_id: str, run: Run | None = None) -> str:
    workload = run.running_workload if run else None
    link = f" · [pipeline]({workload.url})" if workload else ""
    return f"{sentence}\n\nRun {code_span(run_id)}{link}{whose_rights(run) if run else ''}"


def whose_rights(run: Run) -> str:
    """Return the words that follow a sponsored run's id, or nothing for any other run."""
    return _lent_rights(GitLabRequest.model_validate(run.request)) if run.request.get("on_behalf_of") else ""


def _lent_rights(request: GitLabRequest) -> str:
    if request.on_behalf_of is None:
        return ""
    # In code, a name notifies nobody.
    sponsor, actor = code_span(request.user.username), code_span(request.on_behalf_of.username)
    return f" · for {actor}, with the rights of {sponsor}"


def progress(text: str, run: Run) -> str:
    sentence, quoted = doing(run, text)
    line = " ".join(quoted.split())[:_MAX_PROGRESS_CHARACTERS]
    return status(f"{sentence}\n\n{neutralise(f'> {line}')}" if line else sentence, run.id, run)


def answer(text: str) -> str:
    """Make an answer safe to post, and disable its suggestions if it has hidden or redacted text.

    In a thread on the diff a person can apply suggestions, so they must be what they seem.
    """
    if strip_invisible(text) != text:
        why = "this answer holds invisible characters"
    elif "[redacted]" in text:
        why = "a secret was taken out of this answer"
    else:
        return neutralise(text)
    from bellpull.reviews.finding_text import without_suggestions  # It loads unidiff.

    return without_suggestions(text, why)


def failed(run_id: str, error: FlowError, run: Run | None, account: str) -> str:
    what, advice = words_for(error)
    why = neutralise(" ".join(["❌", what, *error.detail.split()]))
    text = "\n\n".join(filter(None, [why, with_hint(advice, f"@{account} retry"), spent(run)]))
    return status(text, run_id, run) + f" · {code_span(error.reason)}"


def with_commands(text: str, record: CommandRecord | None) -> str:
    if record is None:
        return text
    summary = f"The agent ran {record.total:,} command{'' if record.total == 1 else 's'}"
    return f"{text}\n\n<details><summary>{summary}</summary>\n\n{fenced(str(record), 'text')}\n\n</details>"
