"""Checks of Teams and WhatsApp."""

import time
from collections.abc import Iterator

from bellpull.catalog.config import WhatsApp
from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.stack import Stack, deploy_command
from bellpull.clients.microsoft import Microsoft
from bellpull.clients.whatsapp import WhatsAppClient
from bellpull.errors import Refused

_NO_OAUTH = "There is no OAuth application, so people cannot link their own accounts."


def teams_app_works(stack: Stack) -> Iterator[CheckResult]:
    tenants, setup = stack.configuration().settings.teams.tenants, "Run `bellpull setup teams`."
    if "TeamsSecretArn" not in stack.outputs:
        if tenants:
            fix = f"Run {deploy_command('EnableTeams')}."
            yield failure("bellpull.yaml names a Teams tenant, but the stack has no Teams.", fix)
        return
    app = stack.read_secret("TeamsSecretArn")
    if not app.get("app_id") or stack.read_secret("EdgeSecretArn").get("teams_app_id") != app["app_id"]:
        yield failure("The edge does not know the app's id, so every Teams event is refused.", setup)
        return
    if not tenants:
        fix = f"Add {app.get('tenant_id')} under `teams.tenants`."
        yield CheckResult("warn", "bellpull.yaml names no Teams tenant, so nobody gets a reply.", fix)
    if not app.get("gitlab_oauth_client_id"):
        yield CheckResult("warn", _NO_OAUTH, setup)
    try:
        Microsoft(stack.secret("TeamsSecretArn"), stack.outputs.get("TeamsStandInUrl", ""), time.time).token()
    except Refused as refusal:
        yield failure(f"The app cannot sign in. {refusal}", f"A client secret expires. {setup}")
    else:
        yield fine("The app's credentials work.")


def whatsapp_number_works(stack: Stack) -> Iterator[CheckResult]:
    settings, setup = stack.configuration().settings.whatsapp, "Run `bellpull setup whatsapp`."
    if "WhatsAppSecretArn" not in stack.outputs:
        if settings != WhatsApp():
            fix = f"Run {deploy_command('EnableWhatsApp')}."
            yield failure("bellpull.yaml has settings for WhatsApp, but the stack has no WhatsApp.", fix)
        return
    own = stack.read_secret("WhatsAppSecretArn")
    if not own.get("phone_number_id") or not stack.read_secret("EdgeSecretArn").get("whatsapp_app_secret"):
        yield failure("No number or no app secret is stored, so no WhatsApp message is taken.", setup)
        return
    if not own.get("gitlab_oauth_client_id"):
        yield CheckResult("warn", _NO_OAUTH, setup)
    try:
        client = WhatsAppClient(stack.output("WhatsAppApiUrl"), stack.secret("WhatsAppSecretArn"))
        number = client.get(own["phone_number_id"])
    except Refused as refusal:
        yield failure(f"The token cannot read the number. {refusal}", f"Use a system user's token. {setup}")
    else:
        yield fine(f"The token works for {number.get('display_phone_number')}.")
        yield _whatsapp_subscription(client, own.get("business_account_id"))


def _whatsapp_subscription(client: WhatsAppClient, account: str | None) -> CheckResult:
    setup = f"Run `bellpull setup whatsapp --business-account-id {account or 'ID'}`."
    if not account:
        unknown = "No business account is stored, so it is not known whether Meta sends the app any message."
        return CheckResult("warn", unknown, setup)
    try:
        if client.is_subscribed(account):
            return fine("The app is subscribed to the business account.")
    except Refused as refusal:
        fix = f"Use a token that has whatsapp_business_management. {setup}"
        return failure(f"The token cannot read the business account. {refusal}", fix)
    return failure("The app is not subscribed to the business account, so no message arrives.", setup)
