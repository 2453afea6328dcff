"""What a run's thread is told of its MCP servers."""

from bellpull.brief.mcp_servers import why_no_servers
from bellpull.job_protocol import McpProblem
from bellpull.markdown import code_span
from bellpull.store.checkpoints import Checkpoint, FailedServer
from bellpull.store.launch import Launch

_PROBLEMS: dict[McpProblem, str] = {
    "unreachable": "could not be reached",
    "refused": "refused the job, perhaps for an expired token",
    "missing_variable": "lacks a variable for its headers (see `bellpull doctor`)",
    "cannot_start": "could not be started",
}


def described_failure(failure: FailedServer) -> str:
    # A row of a later release can have another problem.
    words = next((text for code, text in _PROBLEMS.items() if code == failure.problem), "failed")
    return f"The MCP server {code_span(failure.server)} {words}."


def mcp_warnings(launch: Launch | None, told: Checkpoint) -> list[str]:
    """Return a line for each server that failed.

    That a run got no servers is told only to a person who named one, and after a dry run. Every answer
    in a public project would otherwise say it.
    """
    if launch and launch.mcp and (launch.mcp.is_asked_for or launch.dry_run):
        return [why_no_servers(launch, launch.mcp)]
    return list(map(described_failure, told.mcp_problems))
