"""Checks of the optional surfaces, and of one note that got no reply."""

from collections.abc import Iterator

from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.silence import trace_note
from bellpull.cli.stack import Stack, deploy_command
from bellpull.clients.slack import SlackClient, SlackRefused
from bellpull.surfaces.slack.manifest import FILES_SCOPE, SCOPES
from bellpull.surfaces.webhook.secrets import secrets_of

_SETUP = "Run `bellpull setup slack`."


def slack_app_works(stack: Stack) -> Iterator[CheckResult]:
    configured = stack.configuration().settings.slack.workspaces
    if "SlackSecretArn" not in stack.outputs:
        if configured:
            yield failure(
                "bellpull.yaml names a Slack workspace, but the stack has no Slack.",
                f"Run {deploy_command('EnableSlack')}.",
            )
        return
    if not stack.read_secret("EdgeSecretArn").get("slack_signing_secret"):
        yield failure("There is no signing secret, so every Slack event is refused.", _SETUP)
    if not configured:
        yield CheckResult(
            "warn", "bellpull.yaml names no Slack workspace.", "Add its team id under `slack.workspaces`."
        )
    if not stack.read_secret("SlackSecretArn").get("gitlab_oauth_client_id"):
        yield CheckResult(
            "warn", "There is no OAuth application, so people cannot link their own accounts.", _SETUP
        )
    try:
        granted = SlackClient(stack.output("SlackApiUrl"), stack.secret("SlackSecretArn")).scopes()
    except SlackRefused as refusal:
        yield failure(str(refusal), _SETUP)
        return
    fix = "Update the app from `bellpull setup slack --manifest`, and install it again."
    missing = sorted(set(SCOPES) - granted)
    if missing == [FILES_SCOPE]:
        yield CheckResult(
            "warn",
            f"The app lacks the scope {FILES_SCOPE}, so agents get no pictures or files from Slack.",
            fix,
        )
    elif missing:
        yield failure(f"The app lacks the scopes {', '.join(missing)}.", fix)
    else:
        yield fine("The app's token works, and has its scopes.")


def clients_have_secrets(stack: Stack) -> Iterator[CheckResult]:
    clients = stack.configuration().settings.webhook_clients
    if clients and "WebhookSecretArn" not in stack.outputs:
        yield failure(
            "bellpull.yaml names clients, but the stack has no signed webhook.",
            f"Run {deploy_command('EnableWebhook')}.",
        )
        return
    for client in clients:
        if secrets_of(stack.secret("WebhookSecretArn"), client):
            yield fine(f"{client} has a secret.")
        else:
            yield failure(f"{client} has no secret.", f"Run `bellpull setup webhook {client}`.")


def note_has_a_run(stack: Stack, link: str) -> Iterator[CheckResult]:
    found = trace_note(stack, link)
    if isinstance(found, str):
        yield CheckResult("warn", found)
    else:
        yield fine(f"It made a run. See `bellpull runs show {found.id}`.")
