import pytest

from bellpull.domain import Resource
from bellpull.surfaces.chat.naming import MAX_PATHS, Named, by_path, by_url, issue_by_number
from bellpull.surfaces.slack.inbound import readable
from tests.world.run_api import launch
from tests.world.slack import ALLOWED, BOT, GENERAL, SHOP_CHANNEL, SLACK_CONFIG
from tests.world.world import CONFIG


def reason(thread):
    (message,) = thread.own()
    return message["blocks"][-1]["elements"][0]["text"].split("`")[-2]


def test_each_step_refuses_with_its_own_reason_and_never_removes_a_reaction(world, slack):
    threads = {
        "account_not_linked": slack.ask(user="U0UNLINKED"),
        "unauthorized": slack.ask(user="U0GUEST"),
        "message_too_long": slack.ask(f"{BOT} {'a' * 16_384}"),
        "unsupported_resource": slack.ask(f"{BOT} fix acme/web/shop#999"),
    }
    world.apply(CONFIG + SLACK_CONFIG.replace("      namespace: acme\n", ""))
    threads["namespace_not_configured"] = slack.ask()
    world.apply(CONFIG.replace("developer/v1", "fix_pipeline/v1") + SLACK_CONFIG)
    threads["flow_not_enabled"] = slack.ask()
    world.apply(CONFIG + SLACK_CONFIG)
    world.api("owner").http_post(
        "/projects",
        post_data={
            "name": "bellpull-workspace",
            "namespace_id": world.api("owner").http_get("/groups/acme")["id"],
            "visibility": "public",
        },
    )
    threads["workspace_project_error"] = slack.ask(channel=GENERAL)
    assert [reason(thread) for thread in threads.values()] == list(threads)
    assert all(thread.reactions() == ["x"] for thread in threads.values())
    assert ("reactions.remove" in slack.methods(), world.pipelines()) == (False, [])


def test_the_project_is_the_named_one_else_the_channels_else_the_workspace(world, slack):
    slack.ask(f"{BOT} read src/app.py and/or vault/x in acme/vault.")
    assert launch(world).project.path == "acme/vault"
    slack.ask(f"{BOT} read src/app.py and/or <https://elsewhere.invalid/acme/vault>")
    assert launch(world).project.path == "acme/web/shop"
    slack.ask(channel=GENERAL)
    assert launch(world).project.path == "acme/bellpull-workspace"
    slack.ask(f"{BOT} see <{world.gitlab.url}/acme/web/shop/-/merge_requests/1/diffs|this>", channel=GENERAL)
    started = launch(world)
    assert (started.merge_request_id, started.source_branch) == (1, "discounts")


def test_a_hidden_project_looks_like_a_missing_one_and_no_workspace_is_made(world, slack):
    def refusal(words):
        return slack.ask(f"{BOT} {words}", "U0CONTRACTOR", GENERAL).own()[0]["text"]

    assert refusal(f"<{world.gitlab.url}/acme/vault>") == refusal(f"<{world.gitlab.url}/acme/nothing>")
    assert refusal("acme/vault") == refusal("acme/nothing")
    assert "Developer role" in refusal("acme/vault")
    assert world.services.workspaces.known("acme") is None
    slack.ask(f"{BOT} web/shop", "U0CONTRACTOR", GENERAL)
    assert launch(world).user.username == "contractor"


@pytest.mark.parametrize("sees_it_as", ["a Guest", "the public"])
def test_a_named_project_that_one_can_only_see_is_refused_and_not_passed_over(world, slack, sees_it_as):
    vault = world.api("owner").projects.get("acme/vault")
    if sees_it_as == "a Guest":
        vault.members.create({"user_id": world.user_id("contractor"), "access_level": 10})
    else:
        world.api("owner").projects.update(vault.id, {"visibility": "public"})
    assert reason(slack.ask(f"{BOT} acme/vault", "U0CONTRACTOR")) == "unauthorized"


def test_the_chosen_project_decides_enablement_account_and_pin(world, slack):
    projects = """
projects:
  acme/vault: {enabled: false}
  acme/web/shop:
    flows:
      code_review/v1: {enabled: false}
      developer/v1: {service_account: bellpull-reviewer, pinned_version_prefix: "1"}
"""
    world.apply(CONFIG + projects + SLACK_CONFIG)
    assert reason(slack.ask(f"{BOT} acme/vault")) == "flow_not_enabled"
    slack.ask()
    started = launch(world)
    assert (started.service_account.username, started.flow_version) == ("bellpull-reviewer", "1.0.0")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("(https://g.invalid:8443/git/a/b/c/d.git).", Named("a/b/c/d")),
        ("https://g.invalid:8443/git/a/b/-/work_items/7#note_1", Named("a/b", Resource(kind="issue", iid=7))),
        ("https://g.invalid:8443/git/a/b/-/blob/main/x.py", Named("a/b")),
        ("https://g.invalid:8443/git/groups/a/-/epics/1", None),
        ("https://g.invalid:8443/github/a/b", None),
        ("<http://g.invalid:8443/git/a/b|g.invalid:8443/git/a/b>", Named("a/b")),
        ("<https://g.invalid:8443/git/a/b/c|g.invalid:8443/git/a/b…>", Named("a/b/c")),
        ("not-g.invalid:8443/git/a/b https://elsewhere.invalid/g.invalid:8443/git/a/b", None),
    ],
)
def test_urls_name_projects(text, named):
    assert by_url(readable(text), "https://g.invalid:8443/git") == named


def test_look_ups_are_bounded_and_full_paths_come_first():
    found = by_path(" ".join(f"src/{n}.py" for n in range(50)) + " acme/shop", "acme")
    assert (len(found), found[0]) == (MAX_PATHS, Named("acme/shop"))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("&lt;@U1&gt; &amp;lt; <@U1>", "<@U1> &lt; @U1"),
        ("<!here> <!subteam^S1> <!subteam^S1|@ops> <!date^1^{date}|today>", "@here @S1 @ops today"),
        ("<http://setup.py|setup.py> <mailto:a@b.invalid|a@b.invalid>", "setup.py a@b.invalid"),
        ("in\u200bvisible", "invisible"),
    ],
)
def test_tokens_become_readable(text, plain):
    assert readable(text) == plain


def about(world):
    started = launch(world)
    return started.project.path, started.issue_id


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("in {url}/acme/web/shop please fix {url}/acme/web/Shop/-/issues/1", ("acme/web/shop", 1)),
        ("in {url}/acme/web/shop do as in {url}/acme/vault/-/issues/1", ("acme/web/shop", None)),
        ("fix #1 in acme/vault", ("acme/vault", 1)),
        ("fix #999", ("acme/web/shop", None)),
    ],
)
def test_an_issue_of_the_chosen_project_is_named_by_its_link_or_its_number(world, slack, words, expected):
    slack.ask(f"{BOT} {words.format(url=world.gitlab.url)}")
    assert about(world) == expected


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("Fix #12", 12),
        ("issue #12 (yes, #12).", 12),
        ("fix #1 and #2", None),
        ("C#12 &#12; fix #12ab #012 !12", None),
        ("our #1 priority", None),
        ("take option #2", None),
    ],
)
def test_a_bare_number_counts_only_if_it_is_the_only_one_and_is_called_an_issue(text, number):
    assert issue_by_number(text) == (number and Resource(kind="issue", iid=number))


def test_a_number_refuses_nothing_where_issues_are_turned_off(world, slack):
    world.gitlab.fail("GET", r"/issues/1$", status=403)
    slack.ask(f"{BOT} fix #1")
    assert about(world) == ("acme/web/shop", None)


@pytest.mark.parametrize(
    ("channel", "link", "expected"),
    [
        (SHOP_CHANNEL, "vault/-/issues/1", ("acme/vault", 1)),
        (ALLOWED, "vault/-/issues/1", ("acme/web/shop", None)),
        (ALLOWED, "vault", ("acme/web/shop", None)),
        (ALLOWED, "nothing/-/issues/1", ("acme/web/shop", None)),
        (ALLOWED, "web/shop/-/issues/1", ("acme/web/shop", 1)),
        (ALLOWED, "web/shop/-/issues/2", ("acme/web/shop", None)),
        (ALLOWED, "web/shop/-/issues/3", ("acme/web/shop", None)),
    ],
    ids=["own channel", "private", "no item", "no project", "public", "confidential", "no issue"],
)
def test_in_a_shared_channel_the_first_message_chooses_only_what_is_public(
    world, slack, channel, link, expected
):
    world.api("owner").projects.get("acme/web/shop").issues.create({"title": "A hole", "confidential": True})
    author = "U0FOREIGN" if channel == ALLOWED else "U0OWNER"
    thread = slack.say(f"Checkout fails. Is it this one? {world.gitlab.url}/acme/{link}", author, channel)
    thread.reply(f"{BOT} please answer them")
    world.pump()
    brief = world.answer().brief
    assert (brief["context"]["project"], brief["context"].get("issue_id")) == expected
    assert ("Decide on the discounts" in brief["goal"]) == (expected[0] == "acme/vault")


def test_in_a_shared_channel_the_askers_own_link_chooses_a_private_project(world, slack):
    slack.ask(f"{BOT} explain {world.gitlab.url}/acme/vault/-/issues/1", channel=ALLOWED)
    assert about(world) == ("acme/vault", 1)
