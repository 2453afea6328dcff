"""What a project's own file may set, and where it is read from."""

from types import SimpleNamespace

import pytest

from bellpull.brief import environment
from bellpull.catalog.config import JobEnvironment
from bellpull.catalog.duo_files import ProjectFile
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.project_file import read_project_file
from bellpull.errors import Refused

ALLOWED = ["ruby:3.*", "r.example.com/acme/**"]


@pytest.fixture
def choose(monkeypatch):
    def choose(content, branch="main", **settings):
        def file_start(_gitlab, project_id, path, ref, max_bytes):
            assert (project_id, path, ref) == (7, ".gitlab/duo/agent-config.yml", "refs/heads/main")
            if isinstance(content, Exception):
                raise content
            return content.encode()[: max_bytes + 1]

        monkeypatch.setattr(environment, "file_start", file_start)
        project = SimpleNamespace(id=7, group="acme", default_branch=branch)
        config = SimpleNamespace(
            environment=JobEnvironment(allowed_images=ALLOWED, **settings), image="preset"
        )
        return environment.choose_environment(None, project, config, 30)

    return choose


@pytest.mark.parametrize(
    ("named", "admins", "used", "problem"),
    [
        ("ruby:3.4", "golang", "ruby:3.4", ""),
        ("' ruby:3.4 '", None, "ruby:3.4", ""),
        ("golang", "golang", "golang", ""),
        ("preset", None, "preset", ""),
        ("", "golang", "golang", ""),
        ("preset", "golang", "golang", "allowed_images"),
        ("ruby:2.7", None, "preset", "allowed_images"),
        ("ruby:3.$KEY", None, "preset", "plain name"),
        ("r.example.com/acme/bellpull-workspace/ci", None, "preset", "workspace project's registry"),
    ],
)
def test_its_image_is_used_only_if_the_admin_allows_it(choose, named, admins, used, problem):
    chosen = choose(f"image: {named}", image=admins)
    assert chosen.image == used
    assert [problem in each for each in chosen.for_launch.problems] == [True] * bool(problem)


def test_it_sets_nothing_of_the_admins(choose):
    plain = choose("", setup="./prepare")
    chosen = choose(
        "setup_script: make\ninstall: id\nsetup: id\nas_root: true\nservices: [redis]", setup="./prepare"
    )
    assert chosen.for_job["setup"] == "./prepare"
    (problem,) = chosen.for_launch.problems
    assert "Line 2" in problem and "'install' is not a setting" in problem
    assert chosen.for_job == plain.for_job | {"setup_script": "make", "notes": [problem]}
    assert chosen.for_launch == plain.for_launch.model_copy(update={"problems": [problem]})


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("setup_script: make", {"project_file": False}),
        ("setup_script: make", {"branch": None}),
        (Refused("Missing.", status=404), {}),
    ],
)
def test_it_counts_only_if_it_is_turned_on_and_on_the_default_branch(choose, content, options):
    chosen = choose(content, **options)
    assert (chosen.for_job["setup_script"], chosen.for_launch.problems) == ("", [])


def test_a_broken_file_sets_nothing(choose):
    chosen = choose("setup_script: make\nimage: [ruby:3.4]")
    assert chosen.for_job["setup_script"] == "" and "was not used" in chosen.for_launch.problems[0]


@pytest.mark.parametrize(
    ("content", "read"),
    [
        ("# Nothing.", ProjectFile()),
        ("~", ProjectFile()),
        ("setupScript: make", ProjectFile(setup_script="make")),
        ("cache: a\nnetwork_policy: b\nid_tokens: c\nimage: ~", ProjectFile()),
        ("setup_script: ['', make, make test, '']", ProjectFile(setup_script="make\nmake test")),
        ('setup_script: "\\ud7ff\\ue000"', ProjectFile(setup_script="\ud7ff\ue000")),
        (f"setup_script: [&a {'x' * 6_666}, *a, *a]", ProjectFile(setup_script="\n".join(["x" * 6_666] * 3))),
    ],
    ids=range(7),
)
def test_what_is_read(content, read):
    assert read_project_file(content.encode()) == read


@pytest.mark.parametrize(
    "content",
    [
        "image: a\n[b]: c",
        "image: !!null [a]",
        'setup_script: "\\ud800"',
        'setup_script: "\\udfff"',
        f"setup_script: [&a {'x' * 6_666}, *a, *a, '']",
    ],
    ids=range(5),
)
def test_what_is_refused(content):
    with pytest.raises(ConfigError):
        read_project_file(content.encode())
