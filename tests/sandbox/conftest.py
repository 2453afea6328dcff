import gitlab
import pytest

from bellpull.sandbox.gitlab import GitLabStandIn


@pytest.fixture(scope="session")
def shared_stand_in(tmp_path_factory):
    with GitLabStandIn(tmp_path_factory.mktemp("gitlab"), job_environment={"EXTRA": "given"}) as running:
        yield running


@pytest.fixture
def stand_in(shared_stand_in):
    shared_stand_in.webhook_sink = lambda url, headers, body: None
    yield shared_stand_in
    shared_stand_in.reset()


@pytest.fixture
def api_as(stand_in):
    return lambda username: gitlab.Gitlab(stand_in.url, f"sandbox-{username}")


@pytest.fixture
def shop_as(api_as):
    return lambda username: api_as(username).projects.get("acme/web/shop", lazy=True)


@pytest.fixture
def hooked(stand_in, api_as):
    """The deliveries of a group hook that takes everything but pushes and confidential events."""
    kinds = ("note", "issues", "merge_requests", "pipeline", "project")
    settings = {f"{kind}_events": True for kind in kinds} | {"push_events": False}
    api_as("owner").groups.get("acme", lazy=True).hooks.create({"url": f"{stand_in.url}/hook", **settings})
    return stand_in.deliveries


@pytest.fixture
def refusal_of():
    """The status and body with which a python-gitlab call is refused."""

    def attempt(call, *arguments, **options):
        with pytest.raises(gitlab.GitlabError) as caught:
            call(*arguments, **options)
        return caught.value.response_code, caught.value.error_message

    return attempt
