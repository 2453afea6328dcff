"""Checks that the gateway can read the to-do lists, where it finds requests whose webhooks were lost."""

from collections.abc import Iterator
from datetime import UTC, datetime

from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.stack import Stack

_FAILED_POLLS = 3


def todo_lists_are_read(stack: Stack) -> Iterator[CheckResult]:
    accounts = sorted(stack.configuration().settings.account_ids.items())
    faults = {name: stack.store.todo_faults.get(str(number)) for name, number in accounts}
    lasting = {name: fault for name, fault in faults.items() if fault and fault.polls >= _FAILED_POLLS}
    for name, fault in lasting.items():
        since = datetime.fromtimestamp(fault.since, UTC)
        yield failure(
            f"The to-do list of {name} has been unreadable since {since:%Y-%m-%d %H:%M} UTC, "
            f"so a request whose webhook is lost stays unanswered. {fault.cause}",
            "Mend that cause. The list is tried again every five minutes.",
        )
    if not lasting:
        yield fine("No account's to-do list keeps failing.")
