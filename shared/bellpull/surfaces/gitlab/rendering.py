"""The texts that the account posts in GitLab."""

from bellpull.errors import FlowError
from bellpull.markdown import code_span, neutralise
from bellpull.store.records import Workflow
from bellpull.surfaces.wording import UNDELIVERED, words_for


def _footer(run_id: str, workflow: Workflow | None = None) -> str:
    workload = workflow.running_workload if workflow else None
    link = f" · [pipeline]({workload.url})" if workload else ""
    return f"Run {code_span(run_id)}{link}"


def received(run_id: str) -> str:
    return f"⏳ Got it. I am working on this.\n\n{_footer(run_id)}"


def waiting(run_id: str) -> str:
    return (
        f"⏳ Waiting for its turn: an earlier request in this thread has to end first.\n\n{_footer(run_id)}"
    )


def started(workflow: Workflow) -> str:
    return f"⏳ The agent is working on this.\n\n{_footer(workflow.id, workflow)}"


def completed(workflow: Workflow) -> str:
    headline = f"❌ {UNDELIVERED}" if workflow.undelivered else "✅ Finished."
    return f"{headline}\n\n{_footer(workflow.id, workflow)}"


def failed(run_id: str, error: FlowError, workflow: Workflow | None) -> str:
    what, advice = words_for(error)
    why = neutralise(" ".join(["❌", what, *error.detail.split()]))
    return f"{why}\n\n{advice}\n\n{_footer(run_id, workflow)} · {code_span(error.reason)}"
