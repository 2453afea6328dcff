"""What a job has reported of its progress and its result."""

from collections.abc import Callable
from contextlib import suppress

from bellpull.domain import Record
from bellpull.host_rules import parse_host_rule
from bellpull.job_limits import MAX_REFUSED_HOSTS


class SetupFailure(Record):
    detail: str
    log_tail: str = ""


class HostRefusals(Record):
    """The hosts that the network limit kept set-up and the agent from."""

    hosts: tuple[str, ...] = ()
    has_more: bool = False

    def cleaned(self, redact: Callable[[str], str]) -> "HostRefusals | None":
        """Keep only what is a host and holds no secret. The agent chose these names."""
        kept = []
        for text in self.hosts[:MAX_REFUSED_HOSTS]:
            with suppress(ValueError):
                rule = parse_host_rule(text)
                if not rule.is_wildcard and redact(text) == text:
                    kept.append(str(rule))
        has_more = self.has_more or len(kept) < len(self.hosts)
        return HostRefusals(hosts=tuple(dict.fromkeys(kept)), has_more=has_more) if kept or has_more else None


class FailedServer(Record):
    """An MCP server that the agent could not use."""

    server: str
    problem: str
    """An `McpProblem`. A job or a row of a later release may have another."""


class Checkpoint(Record):
    text: str
    announced_at: float = 0
    """When the callback was last woken for progress. A write costs less here than in the run's row."""
    heard_at: float = 0
    """When the job's last heartbeat came. Until the agent starts, the row has nothing else."""
    log_tail: str = ""
    question: str = ""
    question_problem: str = ""
    """Why the agent's question is not posted."""
    unused_files: str = ""
    """A sentence that names what the agent left in its output folder to no effect."""
    guidance_problems: list[str] = []  # noqa: RUF012 (pydantic copies defaults)
    setup_failures: list[SetupFailure] = []  # noqa: RUF012 (pydantic copies defaults)
    refused_hosts: HostRefusals | None = None
    mcp_problems: tuple[FailedServer, ...] = ()
