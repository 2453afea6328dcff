"""`runs show --prompt` and `--transcript`, and why a run has neither."""

import json
import sys
from datetime import UTC, datetime

import typer

from bellpull.cli.output import with_visible_controls
from bellpull.cli.stack import Stack
from bellpull.errors import BellpullError
from bellpull.store.launch import Brief
from bellpull.store.records import Run

_REDACTED = "Where it says [redacted], the agent may have got a secret of its job's environment."


def show_prompt(stack: Stack, run: Run, *, as_json: bool) -> None:
    """Print the prompt alone on standard output, so that it can be given to an agent again."""
    brief = _brief_of_started(stack, run, "prompt")
    if not (given := stack.store.texts.given(run.id)):
        raise _none_sent(run, "prompt")
    prompt, *messages = given
    system = brief.about_agent and brief.about_agent.system_instructions
    if as_json:
        whole = {"system_instructions": system, "prompt": prompt, "later_messages": messages}
        typer.echo(json.dumps({"run_id": run.id, **whole}, indent=2))
        return
    if system:
        _aside(f"=== System instructions ===\n{system}\n\n=== The prompt ===")
    if sys.stdout.isatty():
        typer.echo(with_visible_controls(prompt))
    else:
        typer.echo(prompt.encode(), nl=False)
    for number, message in enumerate(messages, 1):
        _aside(f"\n=== Message {number}, passed on during the run ===\n{message}")
    if any("[redacted]" in text for text in given):
        _aside(f"\n{_REDACTED}")


def show_transcript(stack: Stack, run: Run, *, as_json: bool) -> None:
    kept = _brief_of_started(stack, run, "transcript").transcripts
    if kept is None:
        raise BellpullError(
            "The run has no transcript: none was kept for its project when it started. To keep those of "
            "later runs, put `transcripts: {keep_days: 14}` in bellpull.yaml, and run `bellpull apply`."
        )
    expires_at = run.days_after_claim(kept["keep_days"])
    expiry = datetime.fromtimestamp(expires_at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    if (text := stack.store.texts.transcript(run.id)) is None:
        if stack.clock() >= int(expires_at):
            raise BellpullError(f"The transcript expired at {expiry}: `keep_days` was {kept['keep_days']}.")
        raise _none_sent(run, "transcript")
    if as_json:
        typer.echo(json.dumps({"run_id": run.id, "transcript": text, "expires_at": expiry}, indent=2))
        return
    typer.echo(with_visible_controls(text.replace("\r\n", "\n")))
    if run.outcome is None:
        _aside("\nThe run has not ended. Its job sends the transcript once a minute.")


def _aside(text: str) -> None:
    typer.echo(with_visible_controls(text), err=True)


def _brief_of_started(stack: Stack, run: Run, what: str) -> Brief:
    if run.passed_on:
        raise BellpullError(f"The run has no {what}: it was passed on to the agent of run {run.offered_to}.")
    if run.job is None:
        why = "it ended before a job started" if run.outcome else "its job has not started yet"
        raise BellpullError(f"The run has no {what}: {why}.")
    if (brief := stack.store.briefs.get(run.id)) is None:
        raise BellpullError(f"The run's {what} has expired.")
    if brief.about_agent is None:
        raise BellpullError(f"The run has no {what}: an earlier release started it, and kept none.")
    return brief


def _none_sent(run: Run, what: str) -> BellpullError:
    if run.outcome is None:
        return BellpullError(f"The run's job has sent no {what} yet. Try again in a minute.")
    return BellpullError(
        f"The run's job has sent no {what}: it ended before its agent began, or could not reach the gateway. "
        f"`bellpull runs show {run.id}` says how far it got."
    )
