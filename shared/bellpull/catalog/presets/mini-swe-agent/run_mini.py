"""Runs mini-swe-agent on the request from standard input, and prints a JSON line for each step.

The `mini` command takes its task as an argument, and its prompt asks for a fix and for no final message.
This program's argument is the system instructions.
It runs in the agent's own Python, which may be as old as 3.10.
"""

# The agent is not installed where mypy runs.
# mypy: disable-error-code="import-not-found, misc"

import json
import os
import sys
from typing import Any

from minisweagent.agents.default import DefaultAgent
from minisweagent.config import builtin_config_dir, get_config_from_spec
from minisweagent.environments.local import LocalEnvironment
from minisweagent.models import get_model


def report(**fields: object) -> None:
    print(json.dumps(fields), flush=True)  # noqa: T201


class ReportingAgent(DefaultAgent):
    def query(self) -> Any:
        message = super().query()
        report(type="step", text=message.get("content") or "", cost=self.cost)
        return message


class ReportingShell(LocalEnvironment):
    count = 0

    def execute(self, action: dict[str, Any], *args: Any, **options: Any) -> Any:
        self.count += 1
        if "COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT" not in action.get("command", ""):
            report(type="command", id=self.count, text=action.get("command"))
        result = super().execute(action, *args, **options)
        status = None if result["exception_info"] else result["returncode"]
        # A line that is too long for the job would lose the status too.
        output = result["output"] if len(result["output"]) < 500_000 else "(too long to keep)"
        report(type="exit", id=self.count, status=status, output=output)
        return result


stock = get_config_from_spec(builtin_config_dir / "mini.yaml")  # A bare name would be the checkout's file.
default = "anthropic/claude-sonnet-4-5" if os.environ.get("ANTHROPIC_API_KEY") else "openai/gpt-5"
agent = ReportingAgent(
    get_model(os.environ.get("BELLPULL_MODEL") or default, stock["model"]),
    ReportingShell(**stock["environment"], timeout=600),
    system_template=sys.argv[1],
    instance_template="{{task}}",
    cost_limit=float(os.environ.get("MINI_COST_LIMIT_USD") or stock["agent"]["cost_limit"]),
)
try:
    end = agent.run(sys.stdin.buffer.read().decode(errors="replace"))
except Exception as error:
    report(type="error", text=str(error) or type(error).__name__, cost=agent.cost)
    raise
if end["exit_status"] == "Submitted":
    report(type="answer", text=end["submission"], cost=agent.cost)
else:
    report(type="error", text=end["exit_status"], cost=agent.cost)
