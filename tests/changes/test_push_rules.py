"""Projects with push rules: each refusal names what mends it, and that does mend it."""

import pytest
from dulwich.objects import Blob

from bellpull.catalog.problems import ConfigError
from bellpull.changes.publishing import changes_of
from bellpull.cli.config.file import parse
from tests.world.changes.git_objects import FILE, LINK, Work
from tests.world.changes.packs import Editor
from tests.world.changes.publishing import EMAIL, hand_in, made, opened, own_commits, push
from tests.world.gitlab.actions import MERGE_REQUEST
from tests.world.jobs.scripted import Job
from tests.world.world import CONFIG


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


@pytest.mark.parametrize("sends_files", [False, True], ids=["push", "API"])
@pytest.mark.parametrize(
    ("rule", "reason", "advice"),
    [
        ({"branch_name_regex": "^feature/"}, "does not follow the pattern '^feature/'", "`branch_prefix`"),
        ({"reject_non_dco_commits": True}, "must contain a DCO signoff", "`sign_off: true`"),
        ({"author_email_regex": "@acme"}, "bellpull-developer@example.com", "bellpull-developer.email`"),
        ({"commit_message_regex": "^fix: "}, "does not follow the pattern '^fix: '", "name the rule"),
        ({"commit_message_negative_regex": "skip ci"}, "forbidden pattern", "`run_pipelines: true`"),
    ],
)
def test_a_refusal_gives_gitlabs_reason_and_the_remedy(
    world, shop, monkeypatch, sends_files, rule, reason, advice
):
    monkeypatch.setattr(Job, "sends_files", sends_files)
    shop.pushrules.create(rule)
    thread = world.ask()
    hand_in(world)
    answer = thread.posts()[1]
    assert "not committed" in answer and reason in answer and advice in answer and "patch is kept" in answer
    assert [branch.name for branch in shop.branches.list()] == ["discounts", "main"]


@pytest.mark.parametrize("unsigned", [False, True], ids=["push", "API"])
def test_the_settings_satisfy_every_rule_at_once(world, shop, unsigned):
    rules = {"branch_name_regex": "^feature/[a-z0-9-]+$", "commit_message_regex": r"^fix: .*SHOP-\d+"}
    rules |= {"author_email_regex": "@acme.example$", "reject_unsigned_commits": unsigned}
    shop.pushrules.create(
        rules | dict.fromkeys(["reject_non_dco_commits", "commit_committer_check", "member_check"], True)
    )
    world.apply(f"{CONFIG}    branch_prefix: feature/\n    sign_off: true\n{EMAIL}")
    account = world.gitlab._gitlab.state.users[world.user_id("bellpull-developer")]
    account.chosen_email = "bot@acme.example"
    world.ask()
    hand_in(world, merge_request="fix: SHOP-7 round totals")
    request, commit = made(shop)
    assert request.source_branch.startswith("feature/fix-shop-7-round-totals-")
    assert commit.message.endswith(f"\nSigned-off-by: {account.name} <bot@acme.example>\n")


def test_an_address_that_gitlab_does_not_know_is_used_until_a_rule_checks_it(world, shop):
    world.apply(CONFIG + EMAIL)
    thread = world.ask()
    hand_in(world)
    assert made(shop)[1].author_email == "bot@acme.example"
    shop.pushrules.create({"commit_committer_check": True})
    thread.reply("@bellpull-developer more")
    world.pump()
    hand_in(world, files={"more": b"more"})
    assert "You cannot push commits for" in thread.posts()[-1] and "setup gitlab" in thread.posts()[-1]


def test_the_agent_cannot_sign_off_for_anybody(world, shop):
    shop.pushrules.create({"reject_non_dco_commits": True})
    thread = world.ask()
    hand_in(
        world, merge_request="Round\n\nSigned-off-by: O <o@example.com>\n- Signed-off-by: O <o@example.com>"
    )
    assert "DCO" in thread.posts()[1] and opened(shop) == []


@pytest.mark.parametrize("where", [{}, {"parent": MERGE_REQUEST}], ids=["new branch", "existing branch"])
def test_where_commits_must_be_signed_the_api_makes_the_same_tree(world, shop, where):
    for branch in ("main", "discounts"):
        push(shop, branch, old="old", gone="gone", kept="kept")
    shop.pushrules.create({"reject_unsigned_commits": True})
    world.ask(**where)
    files = {
        "run.sh": {"content": b"\xff\r\n", "executable": True},
        "README.md": {"action": "update", "content": b"other"},
        "copy": b"kept",
        "gone/inside": b"x",
        "gone": {"action": "delete"},
        "renamed": {"action": "move", "previous_path": "old", "content": b"old"},
    }
    job = hand_in(world, files=files)
    (commit,) = own_commits(shop, "discounts" if where else opened(shop)[0].source_branch)
    asked = changes_of(world.services.store, world.workflow(job.run_id)).git.tree
    assert Editor(job.repository_path()).store[commit.id.encode()].tree.decode() == asked


@pytest.mark.parametrize("kind", ["link", "merge"])
def test_what_the_api_cannot_carry_is_said(world, shop, kind):
    push(shop, "main", theirs="theirs")
    shop.pushrules.create({"reject_unsigned_commits": True})
    work = Work(world, parent=MERGE_REQUEST)
    blob = work.editor.add(Blob.from_string(b"README.md"))
    fields = {
        "merged": work.git("rev-parse", "main"),
        "merge_base": work.git("merge-base", "main", "discounts"),
    }
    tree = work.with_entry(b"new", LINK if kind == "link" else FILE, blob)
    work.is_refused(tree, "rejects unsigned commits", **(fields if kind == "merge" else {}))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *(
            (f"    branch_prefix: '{bad}'", "such as `feature/`")
            for bad in ("", "a b", "a..", "/a", "a//", "refs/")
        ),
        (EMAIL.replace("bot@acme.example", "'Bot <bot@acme.example>'"), "only the address"),
    ],
)
def test_a_wrong_setting_says_what_to_write(line, words):
    with pytest.raises(ConfigError, match=words):
        parse(CONFIG + line, "bellpull.yaml")


EXAMPLE_KEY = b"name = 'example'\nkey = 'glpat-" + b"x" * 20 + b"'\n"


@pytest.mark.parametrize(
    "words",
    [
        "Add keys",
        "Add keys [skip secret push protection]",
        "Add keys\n\nAs agreed. [SKIP Secret Push Protection]",
        "Add keys [skip secret [skip ci] push protection]",
        "Add keys\n\n[skip secret push\u200b protection]",
    ],
)
def test_a_secret_is_refused_with_its_place_whatever_the_agent_writes(world, shop, words):
    world.gitlab.policies.secret_push_protection = True
    thread = world.ask()
    hand_in(world, files={"tests/keys.py": EXAMPLE_KEY}, merge_request=words)
    answer = thread.posts()[1]
    assert "not committed" in answer and "`tests/keys.py:2 | GitLab personal access token`" in answer
    assert "skip_all" not in answer and opened(shop) == []


def test_the_scan_lets_other_changes_through(world, shop):
    world.gitlab.policies.secret_push_protection = True
    world.ask()
    hand_in(world, files={"tests/keys.py": EXAMPLE_KEY.replace(b"xx", b"x")})
    assert len(opened(shop)) == 1
