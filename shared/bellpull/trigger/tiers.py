"""The safe tier: a hook whose failure is logged and counted, and stops nothing."""

from collections.abc import Callable
from typing import ParamSpec

from bellpull.telemetry import count, log_fault

Parameters = ParamSpec("Parameters")


def safely(
    hook: Callable[Parameters, None], *args: Parameters.args, **kwargs: Parameters.kwargs
) -> Exception | None:
    """Call the hook, and return what it raised."""
    try:
        hook(*args, **kwargs)
    except Exception as error:
        report_hook_failure(hook.__name__, error)
        return error
    return None


def report_hook_failure(name: str, error: Exception) -> None:
    log_fault("A hook failed", error, hook=name)
    count("HooksFailed", hook=name)
