"""A run that an issue's author steers has no more than that author has, whatever its flow says."""

from types import SimpleNamespace

import pytest

from bellpull.brief.launch import _steering_author
from bellpull.domain import Project, Role
from bellpull.identity.authors import reads_at_home, reads_code
from tests.world.gitlab.automatic import posts
from tests.world.gitlab.new_issues import SPONSOR, open_issue, triaged
from tests.world.jobs.real import run_real_job
from tests.world.run_api import VAULT, deploy_tokens, started
from tests.world.world import SHOP

ALL_KINDS = "may_do: [label, edit, create_issue, close_as_duplicate, request_review]"
OWN_FLOW = "flows: {own: {instructions: Look., may_change: code_and_ci}}\n"


def member(world, username, role, project=VAULT):
    fields = {"user_id": world.user_id(username), "access_level": role}
    world.api("owner").http_post(f"{project}/members", post_data=fields)


def private_shop(world, role=Role.GUEST):
    world.apply(triaged())
    member(world, "outsider", role, SHOP)
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})


@pytest.mark.parametrize(
    ("visibility", "closed", "feature", "role", "reads"),
    [
        ("private", (), "repository", Role.PLANNER, False),
        ("private", (), "repository", Role.REPORTER, True),
        ("private", (), "repository", Role.NONE, False),
        ("internal", (), "repository", Role.NONE, True),
        ("internal", (), "repository", Role.GUEST, False),
        ("public", (), "repository", Role.NONE, True),
        ("public", (), "repository", Role.GUEST, True),
        ("public", ("repository",), "repository", Role.NONE, False),
        ("public", (), "builds", Role.NONE, False),
    ],
)
def test_what_an_author_reads_in_the_issues_project(visibility, closed, feature, role, reads):
    project = Project(id=1, path="a/b", web_url="", clone_url="", visibility=visibility, members_only=closed)
    assert reads_at_home(project, role, feature, Role.REPORTER) is reads
    if feature == "repository":
        assert reads_code(SimpleNamespace(role=lambda *_: role), project, SimpleNamespace(id=2)) is reads


@pytest.mark.parametrize("context", [None, {"event": "label"}])
def test_a_sponsored_bot_steers_nothing(context):
    bundle = SimpleNamespace(on_behalf_of="a bot", additional_context=context, flow_reference="developer/v1")
    assert _steering_author(bundle) is None


def test_a_run_that_was_asked_for_has_none_of_these_bounds(world):
    world.api("owner").http_put(f"{VAULT}/issues/1", post_data={"confidential": True})
    upload = world.api("owner").projects.get("acme/vault").upload("plan.txt", filedata=b"March")
    world.ask(f"@bellpull-developer see [this]({upload['full_path']}).")
    job = world.job()
    assert job.claim() == 200
    assert job.read("issue?iid=1&project=acme/vault&confidential=true")[0] == 200
    assert job.files() and "password" in job.call("submodules", {"url": "../../vault.git"})[1]


@pytest.mark.parametrize(
    ("flow", "author", "is_bounded"),
    [("own", "outsider", True), ("own", "developer", False), ("triage/v1", "developer", True)],
)
def test_the_entry_cannot_widen_a_sponsored_run_or_a_triage(world, flow, author, is_bounded):
    place = "projects: {acme/web/shop: {environment: {setup: make, install: apk, services: [redis]}}}\n"
    config = triaged(f"{SPONSOR}, {ALL_KINDS}", flow) + OWN_FLOW + place
    world.apply(config.replace('"true"', '"true", isolate: true, pass_variables: [NPM_TOKEN]'))
    open_issue(world, author)
    job = started(world)
    settled, brief = world.workflow(job.run_id).launch, job.brief
    given = [brief["agent"]["pass_variables"], brief["environment"]["setup"], settled.environment.services]
    assert list(map(bool, given)) == [not is_bounded] * 3
    assert (brief["environment"]["install"], brief["context"]["requested_by"]) == ("apk", author)
    assert (settled.may_change == "nothing") == is_bounded
    assert (settled.may_do == ("label", "edit", "close_as_duplicate")) == is_bounded


def test_an_outsiders_run_reads_what_is_public_and_its_own_confidential_issue(world):
    world.apply(triaged())
    hidden = {"title": "Broken too", "confidential": True}
    world.api("other-bot").http_post(f"{SHOP}/issues", post_data=hidden)
    world.api("owner").http_post(f"{SHOP}/issues/1/notes", post_data={"body": "Among us.", "internal": True})
    open_issue(world, confidential=True)
    job = started(world)
    assert sorted(issue["iid"] for issue in job.read("issues")[1]["issues"]) == [1, 3]
    assert job.read("issue?iid=1")[1]["newest_notes"] == []
    assert job.read("file?path=README.md")[0] == 200
    for query in ("issue?iid=2", "issues?project=acme/vault", "file?project=acme/vault&path=plans.md"):
        assert job.read(query)[0] == 404


def test_no_confidential_duplicate_is_found_even_for_a_reporter(world):
    private_shop(world, Role.REPORTER)
    member(world, "outsider", Role.REPORTER)
    for project in (SHOP, SHOP, VAULT, VAULT):
        world.api("other-bot").http_post(f"{project}/issues", post_data={"title": "A", "confidential": True})
    world.api("other-bot").http_post(f"{VAULT}/issues", post_data={"title": "A", "confidential": True})
    assert open_issue(world, confidential=True).endswith("/4")
    job = started(world)
    assert sorted(issue["iid"] for issue in job.read("issues")[1]["issues"]) == [1, 4]
    assert [issue["iid"] for issue in job.read("issues?project=acme/vault")[1]["issues"]] == [1]


@pytest.mark.parametrize(
    ("is_private", "role", "expected"),
    [
        (True, None, [False, False, False, False]),
        (True, Role.GUEST, [True, True, False, False]),
        (True, Role.PLANNER, [True, True, False, False]),
        (True, Role.REPORTER, [True, True, True, True]),
        (False, Role.REPORTER, [False, False, False, False]),  # The public would read the comment.
    ],
)
def test_another_projects_issues_uploads_and_code_need_the_authors_role_there(
    world, is_private, role, expected
):
    private_shop(world, Role.REPORTER) if is_private else world.apply(triaged())
    if role:
        member(world, "outsider", role)
    upload = world.api("owner").projects.get("acme/vault").upload("plan.txt", filedata=b"March")
    open_issue(world, description=f"See [this]({upload['full_path']}).")
    job = world.job()
    assert job.claim() == 200
    assert [
        job.read("issue?iid=1&project=acme/vault")[0] == 200,
        bool(job.files()),
        job.read("file?project=acme/vault&path=plans.md")[0] == 200,
        "password" in job.call("submodules", {"url": "../../vault.git"})[1],
    ] == expected


@pytest.mark.parametrize(("role", "has_code"), [(Role.GUEST, False), (Role.REPORTER, True)])
def test_a_guest_of_a_private_project_gets_no_code(world, role, has_code):
    private_shop(world, role)
    open_issue(world)
    job = world.job()
    assert job.claim() == 200
    clone = job.brief["clone"]
    assert [
        bool(clone["ref"]),
        bool(clone["password"] or deploy_tokens(world)),
        "password" in job.call("submodules", {"url": "../shop.git"})[1],
        job.read("file?path=README.md")[0] == 200,
        job.read("merge_request?iid=1")[0] == 200,
        "clone is empty" not in job.brief["instructions"],
    ] == [has_code] * 6
    assert job.read("issue?iid=1")[0] == 200
    assert has_code or (clone["username"], clone["password"]) == ("", "")
    assert job.call("cloned", {})[0] == 200
    assert job.claim() == 409


def test_an_author_who_loses_the_code_before_the_clone_ends_the_run_in_silence(world):
    world.apply(triaged())
    issue = open_issue(world)
    job = world.job()
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    assert job.claim() == 410
    world.pump()
    assert "author may no longer read acme/web/shop" in world.workflow(job.run_id).outcome.detail
    assert (posts(world, issue), deploy_tokens(world)) == ([], [])


@pytest.mark.slow
def test_the_real_job_triages_a_guests_issue_in_an_empty_folder(world, tmp_path):
    private_shop(world)
    issue = open_issue(world)
    agent = 'echo "Files: [$(ls)$(git log --all --oneline)], issues: $(bellpull-tool issues lint | grep -c Clean)."'
    run_real_job(world, agent, tmp_path)
    (comment,) = posts(world, issue)
    assert comment.startswith("Files: [], issues: 1.")


@pytest.mark.parametrize(("role", "has_code"), [(Role.GUEST, False), (Role.REPORTER, True)])
def test_a_triage_that_starts_late_is_quoted_only_what_its_author_may_read(world, role, has_code):
    private_shop(world, role)
    world.apply(f"{triaged()}limits: {{concurrent_runs: 2}}\n")
    owner = world.api("owner")
    owner.http_post(f"{SHOP}/issues", post_data={"title": "The hidden cause", "confidential": True})
    world.pump()
    ahead = world.job()  # That issue's triage holds the one place for automatic runs.
    issue = open_issue(world)
    owner.http_post(f"{issue}/notes", post_data={"body": "Seen it too."})
    owner.http_post(f"{issue}/notes", post_data={"body": "Among us.", "internal": True})
    world.ask(parent=issue)
    world.answer(changes={"fix.py": b"x = 1\n"})
    owner.http_put(f"{SHOP}/merge_requests/2", post_data={"description": "How it works.\n\nCloses #2, #1"})
    world.pump()
    ahead.run("NOTHING NEW")
    world.pump()
    goal = started(world).brief["goal"]
    assert "outsider has opened this issue." in goal and "Seen it too." in goal
    assert ["How it works." in goal, "Clean" in goal] == [has_code] * 2
    assert "The hidden cause" not in goal and "Among us." not in goal
