"""The texts that the account posts in GitLab."""

from bellpull.errors import FlowError
from bellpull.markdown import code_span, neutralise
from bellpull.store.records import Run
from bellpull.surfaces.wording import words_for


def status(sentence: str, run_id: str, run: Run | None = None) -> str:
    workload = run.running_workload if run else None
    link = f" · [pipeline]({workload.url})" if workload else ""
    return f"{sentence}\n\nRun {code_span(run_id)}{link}"


def failed(run_id: str, error: FlowError, run: Run | None) -> str:
    what, advice = words_for(error)
    why = neutralise(" ".join(["❌", what, *error.detail.split()]))
    return status(f"{why}\n\n{advice}", run_id, run) + f" · {code_span(error.reason)}"
