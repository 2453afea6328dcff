"""The reply to `help`, said to an account in GitLab."""

from bellpull.catalog.flows import CODE_REVIEW, DEVELOPER
from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.domain import ServiceAccount
from bellpull.markdown import code_span
from bellpull.trigger_table import NEED_LABEL, TRIGGERS

_ASSISTANT = (
    f"- When you mention me on a merge request, I review it (`{CODE_REVIEW}`), "
    f"or do what else you ask (`{DEVELOPER}`)."
)
_COMMANDS = """\
Requests take the Developer role. After my name, you can also write:

- `stop`, to stop the run in this thread
- `retry`, to run this thread's last failed or stopped request again, with your rights
- `/plan` and a request, to get a plan and no changes
- `/NAME` and a request, to use the project's skill of that name
- `run pipeline`, on a merge request, to start the CI that my commit skipped
- `help`, to see this"""


def help_text(config: PlaceConfig, account: ServiceAccount) -> str:
    """Say what the account does in this project, and list its commands."""
    flows = [each for each in config.enabled_flows() if each.service_account.id == account.id]
    lines = [_line(each) for each in flows if each.events]
    if account == config.assistant:
        lines.append(_ASSISTANT)
    if others := [code_span(each.flow) for each in flows if not each.events]:
        lines.append(f"- I can also run {', '.join(others)}, which no event in GitLab starts.")
    return "\n\n".join([f"What I do in {code_span(config.path)}:", "\n".join(lines), _COMMANDS])


def _line(enabled: EnabledFlow) -> str:
    labels = " or ".join(map(code_span, enabled.labels))
    when = [TRIGGERS[event].when + (f" {labels}" if event in NEED_LABEL else "") for event in enabled.events]
    return f"- I run the flow {code_span(enabled.flow)} when {', or when '.join(when)}."
