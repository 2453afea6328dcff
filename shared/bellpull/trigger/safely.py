"""Calls a hook so that its failure is logged and counted, and stops nothing."""

from collections.abc import Callable

from bellpull.telemetry import count, log_fault


def safely(name: str, hook: Callable[[], None]) -> Exception | None:
    """Call the hook, and return what it raised."""
    try:
        hook()
    except Exception as error:
        report_hook_failure(name, error)
        return error
    return None


def report_hook_failure(name: str, error: Exception) -> None:
    log_fault("A hook failed", error, hook=name)
    count("HooksFailed", hook=name)
