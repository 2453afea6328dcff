"""`bellpull setup teams` and `bellpull setup whatsapp`."""

import re
import secrets
import uuid
from pathlib import Path
from typing import Annotated

import typer

from bellpull.cli.options import StackOptions
from bellpull.cli.output import show_result
from bellpull.cli.secrets import ask_oauth_application, ask_secret, listed, newest_first, put_in_use
from bellpull.cli.setup.teams_package import manifest, write_package
from bellpull.cli.stack import Stack
from bellpull.clients.whatsapp import WhatsAppClient
from bellpull.errors import BellpullError, Refused

_OAUTH = (
    "For linking accounts, create a GitLab OAuth application with the scope read_user\n"
    "and the redirect URI {url}/{key}/link/callback."
)
_NO_BUSINESS_ACCOUNT = (
    "No message arrives unless the app is subscribed to the number's business account.\n"
    "Give --business-account-id, and this command subscribes it."
)


def teams(
    options: StackOptions,
    app_id: Annotated[uuid.UUID | None, typer.Option(help="The Entra app's application (client) id.")] = None,
    tenant_id: Annotated[uuid.UUID | None, typer.Option(help="The id of the tenant that it is in.")] = None,
    package: Annotated[Path, typer.Option(help="Where to write the app package.")] = Path(
        "bellpull-teams.zip"
    ),
    history: Annotated[
        bool | None, typer.Option(help="Ask each team's consent to read its threads. On at first.")
    ] = None,
) -> None:
    """Store the Teams bot's credentials, and write its app package. What you leave out stays as it is.

    It asks for the secrets, or reads TEAMS_CLIENT_SECRET,
    and GITLAB_OAUTH_CLIENT_ID and GITLAB_OAUTH_CLIENT_SECRET.
    """
    stack = options.stack
    stack.require("TeamsSecretArn", "EnableTeams")
    url, own = stack.output("GatewayUrl"), stack.read_secret("TeamsSecretArn")
    endpoint = f"{url}/webhooks/teams"
    register = f"Register a single-tenant bot whose messaging endpoint is {endpoint}."
    app, tenant = str(app_id or own.get("app_id", "")), str(tenant_id or own.get("tenant_id", ""))
    if not app or not tenant:
        raise BellpullError(f"{register} Then give its ids with --app-id and --tenant-id.")
    typer.echo(_OAUTH.format(url=url, key="teams"), err=True)
    is_known = own.get("client_secret") and own.get("app_id") == app
    secret = ask_secret("TEAMS_CLIENT_SECRET", "The app's client secret", required=not is_known)
    values = ({"client_secret": secret} if secret else {}) | ask_oauth_application()
    history = own.get("reads_history", True) if history is None else history
    try:
        write_package(package, manifest(app, stack.output("GitLabUrl"), reads_history=history))
    except OSError as error:
        raise BellpullError(f"Cannot write {package}: {error.strerror}. Nothing was stored.") from None
    put_in_use(
        stack,
        {
            "TeamsSecretArn": {"app_id": app, "tenant_id": tenant, "reads_history": history, **values},
            "EdgeSecretArn": {"teams_app_id": app},
        },
    )
    show_result(
        {"endpoint": endpoint, "package": str(package), "stored": list(values)},
        f"Stored {', '.join(values) or 'no new secret'}. The bot's messaging endpoint is {endpoint}\n"
        f"Upload {package} to Teams, add {tenant} under `teams.tenants`, and run `bellpull apply`.",
        as_json=options.as_json,
    )


def whatsapp(
    options: StackOptions,
    phone_number_id: Annotated[str | None, typer.Option(help="Meta's id of the business number.")] = None,
    business_account_id: Annotated[
        str | None, typer.Option(help="Meta's id of the WhatsApp Business Account that has the number.")
    ] = None,
) -> None:
    """Store the WhatsApp number's secrets, subscribe the app, and print the webhook's settings.

    What you leave out stays. It asks for the secrets, or reads WHATSAPP_ACCESS_TOKEN and WHATSAPP_APP_SECRET,
    and GITLAB_OAUTH_CLIENT_ID and GITLAB_OAUTH_CLIENT_SECRET.
    """
    stack = options.stack
    stack.require("WhatsAppSecretArn", "EnableWhatsApp")
    url = stack.output("GatewayUrl")
    own, edge = stack.read_secret("WhatsAppSecretArn"), stack.read_secret("EdgeSecretArn")
    number = phone_number_id or own.get("phone_number_id", "")
    if not re.fullmatch("[0-9]+", number):
        raise BellpullError(
            "Give --phone-number-id: the digits under the app's API Setup, not the phone number itself."
        )
    account = business_account_id or own.get("business_account_id", "")
    if not re.fullmatch("[0-9]*", account):
        raise BellpullError(
            "Give --business-account-id as the digits beside the number's id, under API Setup."
        )
    typer.echo("Meta's terms may forbid this use, and replies cost money: see docs/whatsapp.md.", err=True)
    typer.echo(_OAUTH.format(url=url, key="whatsapp"), err=True)
    token = ask_secret(
        "WHATSAPP_ACCESS_TOKEN", "The system user's token", required=not own.get("access_token")
    )
    known = edge.get("whatsapp_app_secret")
    app_secret = ask_secret("WHATSAPP_APP_SECRET", "The app's secret", required=not known)
    values = ({"access_token": token} if token else {}) | ask_oauth_application()
    verify_token = (listed(edge.get("whatsapp_verify_token")) or [secrets.token_urlsafe(24)])[0]
    signing = {"whatsapp_app_secret": newest_first(app_secret, known)} if app_secret else {}
    put_in_use(
        stack,
        {
            "WhatsAppSecretArn": {"phone_number_id": number, **values},
            "EdgeSecretArn": {"whatsapp_verify_token": verify_token, **signing},
        },
    )
    if account:
        _subscribe(stack, account, number)
    else:
        typer.echo(_NO_BUSINESS_ACCOUNT, err=True)
    callback, stored = f"{url}/webhooks/whatsapp", [*values, *signing]
    show_result(
        {
            "callback_url": callback,
            "verify_token": verify_token,
            "stored": stored,
            "business_account_id": account or None,
        },
        f"Stored {', '.join(stored) or 'no new secret'}. In the app's WhatsApp configuration, enter these, "
        f"and subscribe to the field `messages`:\n  Callback URL  {callback}\n  Verify token  {verify_token}",
        as_json=options.as_json,
    )


def _subscribe(stack: Stack, account: str, number: str) -> None:
    """Subscribe the app to the business account, and store the account's id once it has proved right."""
    client = WhatsAppClient(stack.output("WhatsAppApiUrl"), stack.secret("WhatsAppSecretArn"))
    try:
        if number not in client.number_ids(account):
            raise BellpullError(
                f"The secrets are stored, but the business account {account} does not have the number. "
                f"Run this again with the --business-account-id that API Setup shows for {number}."
            )
        # The dashboard's test button works without a subscription, but no real message arrives.
        # Subscribing again would remove a callback URL that the account has of its own.
        if not client.is_subscribed(account):
            client.subscribe(account)
    except Refused as refusal:
        raise BellpullError(
            f"The secrets are stored, but the app could not be subscribed to the business account {account}. "
            f"{refusal} Check that id, and that the token has whatsapp_business_management for the account. "
            "Then run this again."
        ) from None
    stack.update_secret("WhatsAppSecretArn", {"business_account_id": account})
