"""Checks of the stack itself."""

from collections.abc import Iterator, Mapping
from typing import Any

import requests

from bellpull.catalog.config import Scope, Settings
from bellpull.catalog.unknown_settings import REMEDY, known_part
from bellpull.catalog.view import SETTINGS, scope_path
from bellpull.cli.config.revisions import newer_than, newest_revision, revision_of, shown
from bellpull.cli.doctor.finding import SETUP, CheckResult, failure, fine
from bellpull.cli.redrive import dead_letter_queues
from bellpull.cli.secrets import lacks_run_token_key, listed
from bellpull.cli.stack import Stack, deploy_command
from bellpull.clients.http import send
from bellpull.errors import Refused
from bellpull.surfaces.gitlab.hooks import hook_settings, hook_url
from bellpull.trigger.limits import EVERYTHING

_SETTLED = ("CREATE_COMPLETE", "UPDATE_COMPLETE")


def stack_is_deployed(stack: Stack) -> Iterator[CheckResult]:
    stack.output("TableName")
    status = stack.description["StackStatus"]
    if status in _SETTLED:
        yield fine(f"{stack.name} is deployed, at {stack.output('GatewayUrl')}.")
    else:
        yield CheckResult(
            "warn",
            f"{stack.name} is {status}.",
            f"Read its events in CloudFormation, mend the cause, and run {deploy_command()}.",
        )


def secrets_are_stored(stack: Stack) -> Iterator[CheckResult]:
    edge = stack.read_secret("EdgeSecretArn")
    try:
        hook_settings(stack.output("GatewayUrl"), edge)
    except Refused:
        yield failure("There is no webhook token, so every GitLab event is refused.", SETUP)
        return
    if lacks_run_token_key(stack):
        yield failure("There is no key for run tokens, so no job can claim its run.", SETUP)
    elif replaced := [name for name, value in edge.items() if len(listed(value)) > 1]:
        yield CheckResult(
            "warn",
            f"Old values of {', '.join(replaced)} are still accepted.",
            "Once their senders have the new ones, run `bellpull setup retire`.",
        )
    else:
        yield fine("The webhook token and the key for run tokens are stored.")


def edge_answers(stack: Stack) -> Iterator[CheckResult]:
    if not (tokens := listed(stack.read_secret("EdgeSecretArn").get("gitlab_webhook_token"))):
        return
    url = hook_url(stack.output("GatewayUrl"))
    try:
        response = send(
            "post", url, json={"object_kind": "doctor"}, headers={"X-Gitlab-Token": tokens[0]}, timeout=15
        )
        answer = str(response.status_code)
    except requests.RequestException as error:
        answer = type(error).__name__
    if answer == "200":
        yield fine("It accepts the stored webhook token.")
    else:
        yield failure(f"{url} gave {answer}.", "Check the stack's GatewayUrl, and read EdgeFunction's log.")


def configuration_is_applied(stack: Stack) -> Iterator[CheckResult]:
    pause = stack.store.pauses.get(EVERYTHING)
    if not (stored := stack.store.config.all()):
        yield failure("None is stored.", "Run `bellpull setup gitlab --group GROUP`, or `bellpull apply`.")
    elif unknown := list(_unknown_settings(stack, stored)):
        yield from unknown
    elif pause and pause.paused:
        yield CheckResult("warn", "New runs are paused.", "Run `bellpull resume`.")
    elif groups := stack.configuration().groups:
        yield fine(f"It covers {', '.join(groups)}.")
    else:
        yield failure("It names no group or project.", "Add one to bellpull.yaml, and run `bellpull apply`.")


def _unknown_settings(stack: Stack, stored: Mapping[str, Any]) -> Iterator[CheckResult]:
    revision = revision_of(stack)
    found = [(path, shown(at, name)) for path, at, name in newer_than(revision, stored)]
    for name, document in stored.items():
        if (path := scope_path(name)) or name == SETTINGS:
            found += [(path, shown(at, "")) for at in known_part(Scope if path else Settings, document)[1]]
    if not found:
        return
    named = ", ".join(f"{setting} of {path}" if path else setting for path, setting in found)
    if revision > newest_revision():
        yield failure(f"This command is older than the stack, and does not know {named}.", "Update it.")
    else:
        yield failure(f"The stack does not know {named}, so it starts no run there.", REMEDY)


def safer_settings_are_on(stack: Stack) -> Iterator[CheckResult]:
    if stack.configuration().settings.limit_reads_to_audience:
        yield fine("Runs read only what the readers of their answers may.")
    else:
        yield CheckResult(
            "warn",
            "A run in a public or internal project can read private projects and confidential issues, "
            "and quote them in its answer.",
            "Add `limit_reads_to_audience: true` at the top of bellpull.yaml, and run `bellpull apply`.",
        )


def variables_are_withheld(stack: Stack) -> Iterator[CheckResult]:
    if stack.configuration().settings.withhold_variables:
        yield fine("Agents get only the workspace's variables that are passed to them by name.")
    else:
        yield CheckResult(
            "warn",
            "Agents can read the CI/CD variables that the workspace has or inherits from its group.",
            "Add `withhold_variables: true` at the top of bellpull.yaml, list those that an agent needs "
            "under its `pass_variables`, and run `bellpull apply`.",
        )


def no_dead_letters(stack: Stack) -> Iterator[CheckResult]:
    counts = {queue: stack.queue_length(queue) for queue in dead_letter_queues(stack)}
    if waiting := [f"{count} in {queue}" for queue, count in counts.items() if count]:
        yield failure(
            f"{', '.join(waiting)}.",
            "List them with `bellpull redrive --dry-run`, mend the cause, then `bellpull redrive`.",
        )
    else:
        yield fine("There are none.")
