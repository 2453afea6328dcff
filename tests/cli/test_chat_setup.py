import json
import zipfile

import pytest

from bellpull.cli.doctor.chat_checks import teams_app_works, whatsapp_number_works
from bellpull.errors import BellpullError
from bellpull.sandbox.teams.model import APP_ID, CLIENT_SECRET, TENANT
from bellpull.sandbox.whatsapp import model as meta
from bellpull.sandbox.whatsapp.model import ACCESS_TOKEN, APP_SECRET, NUMBER_ID
from tests.world.chats import TEAMS_CONFIG, WHATSAPP_CONFIG
from tests.world.world import CONFIG, WEBHOOK_TOKEN

OAUTH = {"GITLAB_OAUTH_CLIENT_ID": "id", "GITLAB_OAUTH_CLIENT_SECRET": "secret"}
IDS = ("--app-id", APP_ID.upper(), "--tenant-id", TENANT)


@pytest.fixture
def doctor(world, teams, whatsapp, _clock):
    """Nothing is stored yet."""
    world.secrets |= {
        "TeamsSecret": {},
        "WhatsAppSecret": {},
        "EdgeSecret": {"gitlab_webhook_token": WEBHOOK_TOKEN},
    }
    world.stack.outputs |= {"TeamsStandInUrl": teams.url, "WhatsAppApiUrl": whatsapp.api_url}

    def doctor(check):
        return [f"{result.status}: {result.detail}" for result in check(world.stack)]

    return doctor


def test_teams_is_set_up_from_nothing(world, teams, doctor, command, tmp_path):
    assert "every Teams event is refused" in doctor(teams_app_works)[0]
    assert "/webhooks/teams" in command("setup", "teams").message
    assert "TEAMS_CLIENT_SECRET" in command("setup", "teams", *IDS).message
    failed = command("setup", "teams", *IDS, "--package", "no/folder.zip", TEAMS_CLIENT_SECRET="x")
    assert "Cannot write" in failed.message and world.secrets["TeamsSecret"] == {}
    command("setup", "teams", *IDS, TEAMS_CLIENT_SECRET="expired")
    no_tenant, no_oauth, refused = doctor(teams_app_works)
    assert "no Teams tenant" in no_tenant and "OAuth" in no_oauth and "invalid_client" in refused
    result = command("setup", "teams", TEAMS_CLIENT_SECRET=CLIENT_SECRET, **OAUTH)
    world.apply(CONFIG + TEAMS_CONFIG)
    assert (
        doctor(teams_app_works) == ["ok: The app's credentials work."] and CLIENT_SECRET not in result.output
    )
    world.cold_start()
    assert len(teams.posts(teams.ask("@Bellpull look"))) == 1

    def manifest():
        return json.loads(zipfile.ZipFile(tmp_path / "bellpull-teams.zip").read("manifest.json"))

    assert manifest()["bots"][0]["botId"] == APP_ID and "ChannelMessage.Read.Group" in str(manifest())
    assert command("setup", "teams", "--no-history").exit_code == 0 and "authorization" not in manifest()
    assert command("setup", "teams").exit_code == 0 and "authorization" not in manifest()


def test_whatsapp_is_set_up_from_nothing(world, whatsapp, doctor, command):
    assert "No number" in doctor(whatsapp_number_works)[0]
    assert "not the phone number" in command("setup", "whatsapp", "--phone-number-id", "+1 555").message
    given = {"WHATSAPP_ACCESS_TOKEN": "old", "WHATSAPP_APP_SECRET": APP_SECRET}
    first = json.loads(command("setup", "whatsapp", "--phone-number-id", NUMBER_ID, "--json", **given).stdout)
    no_oauth, refused = doctor(whatsapp_number_works)
    assert "OAuth" in no_oauth and "error 190" in refused
    again = command(
        "setup", "whatsapp", WHATSAPP_ACCESS_TOKEN=ACCESS_TOKEN, WHATSAPP_APP_SECRET="next", **OAUTH
    )
    assert first["verify_token"] in again.stdout and ACCESS_TOKEN not in again.output
    works, unchecked = doctor(whatsapp_number_works)
    assert works == "ok: The token works for 15550001111." and unchecked.startswith("warn: ")
    assert "--business-account-id" in again.stderr
    world.cold_start()
    query = f"hub.mode=subscribe&hub.challenge=a&hub.verify_token={first['verify_token']}"
    assert world.http("GET", f"/webhooks/whatsapp?{query}") == (200, "a")
    world.apply(CONFIG + WHATSAPP_CONFIG)
    whatsapp.ask("look")
    assert len(whatsapp.posts()) == 1, "the old app secret still works"


@pytest.fixture
def set_up_whatsapp(world, whatsapp, doctor, command):
    """The business account is as a new one often is: another app is subscribed to it, and this one is not."""
    whatsapp.business.subscribed_apps[meta.ACCOUNT_ID].remove(meta.APP_ID)
    given = {"WHATSAPP_ACCESS_TOKEN": ACCESS_TOKEN, "WHATSAPP_APP_SECRET": APP_SECRET, **OAUTH}
    return lambda *more: command("setup", "whatsapp", "--phone-number-id", NUMBER_ID, *more, **given)


def test_whatsapps_app_is_subscribed_to_the_business_account(world, whatsapp, doctor, set_up_whatsapp):
    assert set_up_whatsapp().exit_code == 0
    world.apply(CONFIG + WHATSAPP_CONFIG)
    world.cold_start()
    whatsapp.ask("look")
    assert whatsapp.posts() == []
    done = set_up_whatsapp("--business-account-id", meta.ACCOUNT_ID, "--json")
    whatsapp.ask("look again")
    assert len(whatsapp.posts()) == 1 and json.loads(done.stdout)["business_account_id"] == meta.ACCOUNT_ID
    assert doctor(whatsapp_number_works)[1:] == ["ok: The app is subscribed to the business account."]


def test_doctor_finds_a_lost_subscription_and_setup_mends_it_once(whatsapp, doctor, set_up_whatsapp):
    set_up_whatsapp("--business-account-id", meta.ACCOUNT_ID)
    whatsapp.business.subscribed_apps[meta.ACCOUNT_ID].remove(meta.APP_ID)
    assert doctor(whatsapp_number_works)[1].startswith("fail: The app is not subscribed")
    whatsapp.calls.clear()
    assert set_up_whatsapp().exit_code == set_up_whatsapp().exit_code == 0
    assert [call.method for call in whatsapp.calls].count("POST") == 1
    assert doctor(whatsapp_number_works)[1].startswith("ok: ")
    whatsapp.fail("GET .*/subscribed_apps", meta.refusal(200, 403))
    assert "fail: The token cannot read the business account" in doctor(whatsapp_number_works)[1]


@pytest.mark.parametrize(
    ("account", "words"),
    [("../me", "the digits"), ("404", "error 100"), (meta.EMPTY_ACCOUNT_ID, "does not have the number")],
)
def test_a_wrong_business_account_is_named_and_does_not_replace_the_right_one(
    world, whatsapp, set_up_whatsapp, account, words
):
    set_up_whatsapp("--business-account-id", meta.ACCOUNT_ID)
    assert words in set_up_whatsapp("--business-account-id", account).message
    assert world.secrets["WhatsAppSecret"]["business_account_id"] == meta.ACCOUNT_ID
    assert whatsapp.business.subscribed_apps[meta.EMPTY_ACCOUNT_ID] == set()


def test_a_token_that_may_not_subscribe_is_explained_and_stays_stored(world, whatsapp, set_up_whatsapp):
    whatsapp.fail("POST .*/subscribed_apps", meta.refusal(200, 403))
    assert "whatsapp_business_management" in set_up_whatsapp("--business-account-id", meta.ACCOUNT_ID).message
    assert world.secrets["WhatsAppSecret"]["access_token"] == ACCESS_TOKEN


def test_a_stack_without_them_says_how_to_turn_them_on(world, doctor, command):
    del world.stack.outputs["TeamsSecretArn"], world.stack.outputs["WhatsAppSecretArn"]
    assert "EnableTeams" in command("setup", "teams").message
    assert "EnableWhatsApp" in command("setup", "whatsapp").message
    world.apply(CONFIG + TEAMS_CONFIG + WHATSAPP_CONFIG)
    assert all("the stack has no" in doctor(check)[0] for check in (teams_app_works, whatsapp_number_works))
    world.apply(CONFIG)
    assert doctor(teams_app_works) == doctor(whatsapp_number_works) == []


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (f"teams: {{tenants: {{{TENANT.upper()}: {{}}}}}}", "Entra id in lower case"),
        (f"teams: {{tenants: {{{TENANT}: {{shared_channels: ['19%3Aa%40thread.tacv2']}}}}}}", ": for %3A"),
        ("whatsapp: {users: {+15550002222: developer}}", "a phone number is none"),
    ],
)
def test_a_chat_id_in_another_form_is_explained(world, setting, words):
    with pytest.raises(BellpullError, match=words):
        world.apply(CONFIG + setting)
