"""How every command waits out GitLab's rate limit."""

from time import sleep

import typer

from bellpull.errors import RateLimited

_MAX_WAITS = 5


def wait_out(fault: RateLimited, tries: int) -> None:
    """Return when the refused call may be repeated, or raise the fault if it was refused too often."""
    if tries > _MAX_WAITS:
        raise fault
    seconds = fault.delay(tries)
    typer.echo(f"GitLab's rate limit is reached. Waiting {seconds} s, then going on.", err=True)
    sleep(seconds)
