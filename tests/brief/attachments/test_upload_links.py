"""Which links are uploads of this GitLab, and from which project each may be fetched. Nothing is sent."""

from types import SimpleNamespace as Fields

import pytest

from bellpull.brief import uploads
from bellpull.domain import Role
from bellpull.errors import Refused

URL, SECRET = "https://gitlab.invalid/root", "a" * 32
FILE = f"/uploads/{SECRET}/a%20b.png"
OWN = Fields(id=1, path="Acme/Shop")
OTHERS = {"Xyz/vault": Fields(id=2, visibility="private"), "3": Fields(id=3, visibility="public")}


@pytest.fixture
def fetched(monkeypatch):
    """Gives the project from which each linked file is read, or `None` for one that is refused."""

    def upload(username, project_id, secret, name):
        assert (username, secret, name) == ("bot", SECRET, "a b.png")
        return project_id

    def read(attachment):
        try:
            return attachment.read()
        except Refused:
            return None

    def fetch(goal, role=Role.NONE, has_outside_readers=False, is_limited=False):
        monkeypatch.setattr(uploads, "run_role", lambda *_: role)
        gitlab = Fields(url=URL, upload=upload, acting_as=lambda _: Fields(project=OTHERS.get))
        services = Fields(gitlab=gitlab, gitlab_manager=lambda _: None)
        account, config = Fields(username="bot"), Fields(merged=Fields(limit_reads_to_audience=is_limited))
        launch = Fields(
            project=OWN,
            service_account=account,
            link=None,
            steered_by=None,
            has_outside_readers=has_outside_readers,
        )
        found = uploads.linked_uploads(services, launch, config, f"See {goal}.")
        assert all(each.link == goal for each in found)
        return list(map(read, found))

    return fetch


@pytest.mark.parametrize(
    ("place", "projects"),
    [
        ("", [1]),
        ("/root/-/project/1", [1]),
        (f"{URL}/acme/SHOP", [1]),
        (f"{URL}/acme/shop/-", [1]),
        (f"{URL}/-/project/3", [3]),
        (f"{URL}/-/project/4", [None]),
        ("https://elsewhere.invalid", []),
        ("https://elsewhere.invalid/?to=", []),
    ],
)
def test_a_link_names_its_project_on_this_gitlab(fetched, place, projects):
    assert fetched(place + FILE) == projects


@pytest.mark.parametrize(
    ("role", "has_outside_readers", "is_limited", "project"),
    [
        (Role.GUEST, False, True, 2),
        (Role.GUEST, True, False, 2),
        (Role.OWNER, True, True, None),
        (Role.NONE, False, False, None),
    ],
)
def test_a_private_projects_file_takes_a_role_there_and_no_wider_audience(
    fetched, role, has_outside_readers, is_limited, project
):
    assert fetched(f"{URL}/Xyz/vault{FILE}", role, has_outside_readers, is_limited) == [project]
