import base64
import hashlib
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import gitlab
import pytest
import requests
from standardwebhooks import Webhook
from starlette.responses import Response

from bellpull.sandbox.gitlab.permissions import protections
from bellpull.sandbox.server import BackgroundServer


def test_a_private_project_is_hidden_from_strangers_and_its_code_from_guests(api_as, refusal_of):
    assert refusal_of(api_as("nobody").auth) == (401, "401 Unauthorized")
    assert refusal_of(api_as("contractor").projects.get, "acme/vault") == (404, "404 Project Not Found")
    vault = api_as("guest").projects.get("acme/vault")
    assert vault.permissions["group_access"]["access_level"] == 10
    assert refusal_of(vault.files.raw, "plans.md", ref="main")[0] == 403


def test_adding_members(stand_in, shop_as, refusal_of):
    shop = shop_as("bellpull-manager")

    def add(username, level):
        return shop.members.create({"user_id": stand_in.user_id(username), "access_level": level})

    assert refusal_of(shop.members_all.get, stand_in.user_id("bellpull"))[0] == 404
    assert shop.members_all.get(add("bellpull", 30).id).access_level == 30
    assert refusal_of(add, "bellpull", 40) == (409, "Member already exists")
    assert "access_level" in refusal_of(add, "developer", 20)[1]
    assert refusal_of(add, "outsider", 50)[0] == 403
    assert refusal_of(shop.members.get, stand_in.user_id("developer"))[0] == 404


def test_a_new_project_is_announced_to_group_hooks_and_its_path_is_then_taken(api_as, hooked, refusal_of):
    api = api_as("bellpull-manager")
    group = api.groups.get("acme")
    settings = {"name": "workspace", "namespace_id": group.id, "initialize_with_readme": True}
    project = api.projects.create(settings)

    assert (project.visibility, project.branches.get("main").protected) == ("private", True)
    assert [delivery.payload["event_name"] for delivery in hooked] == ["project_create"]
    assert refusal_of(api.projects.create, settings)[1]["path"] == ["has already been taken"]
    listed = group.projects.list(include_subgroups=True, order_by="id", sort="asc", per_page=1, get_all=True)
    assert [each.path for each in listed] == ["shop", "vault", "workspace"]


def test_a_projects_old_path_can_be_read_but_not_written_to(api_as, refusal_of):
    api = api_as("owner")
    vault = api.http_put("/projects/acme%2Fvault", post_data={"path": "safe"})
    assert api.projects.get("acme/vault").id == vault["id"]

    def open_issue(key):
        return api.projects.get(key, lazy=True).issues.create({"title": "Moved"})

    assert refusal_of(open_issue, "acme/vault") == (405, "Non GET methods are not allowed for moved projects")
    assert [open_issue(key).project_id for key in ("Acme/Safe", vault["id"])] == [vault["id"]] * 2


def test_group_hooks_need_an_owner_and_their_api_does_not_tell_the_tier(stand_in, api_as, refusal_of):
    assert refusal_of(api_as("bellpull-manager").groups.get("acme").hooks.list)[0] == 403
    stand_in.premium = False
    group = api_as("owner").groups.get("acme")
    assert group.hooks.create({"url": "http://127.0.0.1:9/hook"}) in group.hooks.list()
    assert refusal_of(group.audit_events.list)[0] == 403


def test_a_webhook_carries_both_tokens_and_is_not_retried(stand_in, shop_as):
    stand_in.webhook_sink = None
    signing_token = "whsec_" + base64.b64encode(bytes(32)).decode()
    with BackgroundServer(Response(status_code=500)) as receiver:
        hook = {"url": receiver.url, "note_events": True, "token": "plain", "signing_token": signing_token}
        shop_as("owner").hooks.create(hook)
        shop_as("guest").issues.get(1).notes.create({"body": "Héllo"})
        stand_in.wait_for_deliveries()

    (delivery,) = stand_in.deliveries
    assert (delivery.status, delivery.headers["X-Gitlab-Token"]) == (500, "plain")
    assert Webhook(signing_token).verify(delivery.body, delivery.headers)["object_kind"] == "note"


def test_a_hook_needs_a_loopback_web_address(stand_in, shop_as, refusal_of):
    stand_in.webhook_sink = None
    assert refusal_of(shop_as("owner").hooks.create, {"url": "not-an-address"}) == (422, "Invalid url given")


def test_a_service_accounts_token_works_within_its_scope(stand_in, api_as, refusal_of):
    owner = api_as("owner")
    assert (
        refusal_of(owner.http_post, "/groups/acme/service_accounts", post_data={"username": "ai-x"})[0] == 400
    )
    account = owner.http_post("/groups/acme/service_accounts", post_data={"username": "triage"})
    path = f"/groups/acme/service_accounts/{account['id']}/personal_access_tokens"
    token = owner.http_post(path, post_data={"name": "t", "scopes": ["read_api"]})
    api = gitlab.Gitlab(stand_in.url, token["token"])

    assert api.users.get(account["id"]).bot is True
    assert refusal_of(api.projects.get("acme/web/shop").issues.create, {"title": "T"}) == (
        403,
        "insufficient_scope",
    )


@pytest.mark.parametrize(("after_effect", "stored"), [(False, 1), (True, 2)])
def test_an_injected_fault_strikes_once(stand_in, shop_as, refusal_of, after_effect, stored):
    issue = shop_as("developer").issues.get(1)
    stand_in.fail("POST", "/notes$", status=502, after_effect=after_effect)
    assert refusal_of(issue.notes.create, {"body": "One"})[0] == 502
    issue.notes.create({"body": "Two"})
    assert len(issue.notes.list()) == stored


def test_the_general_limit_says_when_to_retry(stand_in):
    stand_in.set_rate_limits(general=0)
    response = requests.get(f"{stand_in.url}/api/v4/user", headers={"PRIVATE-TOKEN": "sandbox-guest"})
    assert (response.status_code, response.text) == (429, "Retry later\n")
    assert 0 < int(response.headers["Retry-After"]) <= 60


def test_reset_restores_ids_and_repositories(stand_in, shop_as):
    shop = shop_as("developer")
    first = shop.issues.create({"title": "T"})
    shop.branches.create({"branch": "extra", "ref": "main"})
    stand_in.reset()
    assert stand_in.calls == []
    assert shop.issues.create({"title": "T"}).id == first.id
    assert [branch.name for branch in shop.branches.list()] == ["discounts", "main"]


def test_oauth_checks_the_verifier_and_its_token_can_be_revoked(stand_in, refusal_of):
    back = f"{stand_in.url}/back"
    client_id, secret = stand_in.add_oauth_application(back)
    client = {"client_id": client_id, "client_secret": secret, "redirect_uri": back}
    challenge = base64.urlsafe_b64encode(hashlib.sha256(b"verifier").digest()).decode().rstrip("=")
    query = {"client_id": client_id, "redirect_uri": back, "response_type": "code", "state": "s"}
    query |= {"code_challenge": challenge, "code_challenge_method": "S256"}

    def exchange(verifier):
        signed_in = {"PRIVATE-TOKEN": "sandbox-developer"}
        sent = requests.get(
            f"{stand_in.url}/oauth/authorize", query, headers=signed_in, allow_redirects=False
        )
        code = parse_qs(urlsplit(sent.headers["Location"]).query)["code"][0]
        form = client | {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        return requests.post(f"{stand_in.url}/oauth/token", form).json()

    assert "sign_in_as=developer" in requests.get(f"{stand_in.url}/oauth/authorize", query).text
    assert exchange("wrong") == {"error": "invalid_grant"}
    token = exchange("verifier")["access_token"]
    api = gitlab.Gitlab(stand_in.url, oauth_token=token)
    assert api.http_get("/user")["username"] == "developer"
    requests.post(f"{stand_in.url}/oauth/revoke", client | {"token": token})
    assert refusal_of(api.auth) == (401, "invalid_token")


@pytest.mark.parametrize(
    ("pattern", "branch", "is_protected"),
    [
        ("release/*", "release/1/a", True),
        ("v?", "v1", False),
        ("v[12]", "v1", False),
        ("v1.0", "v1x0", False),
    ],
)
def test_only_a_star_is_special_in_a_protected_branchs_pattern(pattern, branch, is_protected):
    project = SimpleNamespace(
        parent=SimpleNamespace(parent=None, protected_branches={}), protected_branches={pattern: "rule"}
    )
    assert bool(protections(project, branch)) == is_protected
