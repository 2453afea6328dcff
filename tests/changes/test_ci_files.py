"""Which files count as a project's CI configuration. The forms are those that GitLab 19.3 reads."""

import pytest

from bellpull.changes.ci_files import ci_files_among
from bellpull.errors import BellpullError
from tests.world.world import SHOP

ROOT, TARGET, OTHER = ".gitlab-ci.yml", "ops/deploy.yml", "config/app.yml"
ONWARD = f"include: {TARGET}"
OWN = "$CI_SERVER_FQDN/$CI_PROJECT_PATH"


class Shop:
    def __init__(self, world):
        self.world, self.gitlab = world, world.services.gitlab.acting_as("bellpull-manager")

    def push(self, files, branch="main", **more):
        actions = [{"action": "create", "file_path": path, "content": text} for path, text in files.items()]
        commit = {"branch": branch, "commit_message": "Push [skip ci]", "actions": actions, **more}
        self.world.api("owner").http_post(f"{SHOP}/repository/commits", post_data=commit)

    def guarded(self, *paths, ref="main", setting=None):
        project = self.gitlab.project("acme/web/shop").model_copy(update={"ci_config_path": setting})
        before = len(self.world.gitlab.calls)
        found = ci_files_among(paths or [TARGET, OTHER], self.gitlab, project, ref)
        self.calls = len(self.world.gitlab.calls) - before
        return found


@pytest.fixture
def shop(bare_world):
    return Shop(bare_world)


def test_files_that_are_known_by_name_or_are_no_yaml_cost_no_call(shop):
    named = [ROOT, "a/.GitLab-CI.yml", ".gitlab-ci/run.sh", ".gitlab/ci/a.yml", "a/build.gitlab-ci.yaml"]
    assert (shop.guarded(*named, ".gitlab/circle.md", "my.gitlab-ci.md"), shop.calls) == (named, 0)
    assert (shop.guarded("shop/cart.py"), shop.calls) == ([], 0)


def test_a_project_without_ci_has_no_ci_files(shop):
    assert (shop.guarded(), shop.calls) == ([], 1)


@pytest.mark.parametrize(
    ("root", "included"),
    [
        ("include: ci/a.yml", "ci/a.yml"),
        ("include: [{local: //ci/./a.YAML, rules: [{if: $A}]}]", "ci/a.YAML"),
        (":include:\n  :local: ci/a.yml", "ci/a.yml"),
        ("include: 'ci/[a]?.yml'", "ci/[a]?.yml"),
        ("include: ci/*.yml", "ci/a.yml"),
        ("include: '*.yml'", "a.yml"),
        ("include: ci/**.yml", "ci/deep/a.yml"),
        ("include: ci/**/*.yml", "ci/a.yml"),
        ("include: apps/*/ci/*.yml", "apps/a/ci/a.yml"),
        ("include: ci/$STAGE.yml", "ci/deep/a.yml"),
        ("include: ci/${A}-%B%-$[[ inputs.c | truncate(0,1) ]].yml", "ci/a-b-c.yml"),
        ("spec: {include: [{local: ci/a.yml}]}\n---\njob: {script: x}", "ci/a.yml"),
        ("spec: {}\n---\njob: {trigger: {include: [{local: ci/a.yml}]}}", "ci/a.yml"),
        ("job: {trigger: {include: [{artifact: ci/a.yml, job: build}]}}", "ci/a.yml"),
        ("job: {extends: .b, trigger: {include: {file: ci/a.yml}}}", "ci/a.yml"),
        (".a: &a {local: ci/a.yml}\ninclude: [{<<: [*a], <<: {rules: []}}]", "ci/a.yml"),
        (
            ".a: &a {project: acme/vault, file: ci/a.yml}\ninclude: {<<: *a, project: acme/web/shop}",
            "ci/a.yml",
        ),
        ("? [a]\n: b\ninclude: &a [ci/a.yml, *a, &b {<<: *b}]", "ci/a.yml"),
        ("include: {project: ACME/web/Shop, file: [ci/b.yml, /ci/a.yml]}", "ci/a.yml"),
        ("include: {project: $CI_PROJECT_PATH, ref: v1, file: ci/a.yml}", "ci/a.yml"),
        (f"include: {{component: {OWN}/a@$CI_COMMIT_SHA}}", "templates/a.yml"),
        ("include: {component: git.example.com/gitlab/Acme/web/shop/a@a/b@c}", "templates/a/template.yml"),
        ("include: {component: $PLACE/a@1.0}", "templates/a.yml"),
        ("include: {component: git.example.com/acme/x$REST@1}", "templates/a.yml"),
        ("include: https://git.example.com/acme/web/shop/-/raw/a/b/ci/a%20b.yml?inline=false", "ci/a b.yml"),
        ("include: {remote: $CI_PROJECT_URL/raw/main/a.yml}", "a.yml"),
        ("include: https://git.example.com/api/v4/projects/101/repository/files/ci%2Fa.yml/raw", "ci/a.yml"),
        ("include: http://a.example/api/v4/projects/acme%2Fweb%2Fshop/repository/files/a.yml/raw", "a.yml"),
    ],
)
def test_an_included_file_and_what_it_includes_are_guarded_and_no_other(shop, root, included):
    shop.push({ROOT: root, included: ONWARD, OTHER: "not: [yaml"})
    assert shop.guarded(included, TARGET, OTHER) == [included, TARGET]


def test_a_wildcard_guards_files_that_do_not_exist_yet_and_reads_only_what_it_matches(shop):
    unread = dict.fromkeys(["ci/run.sh", "ci/data/a.yml", "ci/folder.yml/a", "ci/a.yaml"], ONWARD)
    shop.push(
        {ROOT: "include: [ci/*.yml, ci/r*, ci/run.sh, none/*.yml]", "ci/a.yml": "include: ci/*.yml"} | unread
    )
    assert shop.guarded("ci/new.yml", "none/new.yml", TARGET, *unread) == ["ci/new.yml", "none/new.yml"]
    assert shop.calls == 4, "two files and two folders, each once"


def test_a_wildcard_is_followed_past_the_first_page(shop):
    filler = {f"ci/m{number}.sh": "" for number in range(198)}
    files = {ROOT: "include: ci/*.yml", "ci/a.yml": ONWARD, "ci/z.yml": f"include: {OTHER}"}
    shop.push(files | filler, "discounts")
    assert (shop.guarded(ref="discounts"), shop.calls) == ([TARGET, OTHER], 7)


def test_a_wildcard_for_one_folder_does_not_list_those_below_it(shop):
    shop.push({ROOT: "include: ci/*.yml"} | {f"ci/data/{number}": "" for number in range(100)})
    assert (shop.guarded(), shop.calls) == ([], 2)


def test_files_of_other_projects_are_not_taken_for_this_ones(shop):
    root = f"""
include:
  - {{project: acme/vault, file: [{TARGET}, {OTHER}]}}
  - {{project: xacme/web/shop, file: {TARGET}}}
  - {{template: {TARGET}, inputs: {{local: {TARGET}}}}}
  - component: $CI_SERVER_FQDN/acme/vault/a@1
  - https://git.example.com/acme/vault/-/raw/main/{TARGET}
  - https://git.example.com/api/v4/projects/acme%2Fvault/repository/files/ops%2Fdeploy.yml/raw
  - https://example.com/{TARGET}
job: {{script: {TARGET}}}
"""
    shop.push({ROOT: root})
    assert (shop.guarded(TARGET, OTHER, "templates/a.yml"), shop.calls) == ([], 3)


@pytest.mark.parametrize(
    ("root", "setting"),
    [
        ("include: {project: acme/web/shop, file: templates/a.yml}", None),
        ("include: {project: acme/web/shop, file: templates/a.yml, ref: main}", None),
        (f"include: {{component: {OWN}/a@main}}", None),
        ("", "templates/a.yml@acme/web/shop"),
    ],
)
def test_a_file_from_another_branch_is_read_there(shop, root, setting):
    shop.push({"templates/a.yml": "include: b.yml", "b.yml": f"job: {{trigger: {{{ONWARD}}}}}"})
    shop.push({ROOT: root}, "discounts")
    assert shop.guarded(ref="discounts", setting=setting) == [TARGET]


def test_only_the_refs_that_are_named_are_read(shop):
    shop.push({"a.yml": ONWARD}, "discounts")
    shop.push({ROOT: "include: {project: acme/web/shop, file: a.yml, ref: $CI_COMMIT_SHA}"})
    assert (shop.guarded(), shop.calls) == ([], 2)
    assert shop.guarded(setting="a.yml@acme/web/shop:discounts") == [TARGET]


@pytest.mark.parametrize(
    "setting",
    ["./ci/a.yml", "ci/a.yml@acme/web/shop:v1", "https://git.example.com/acme/web/shop/-/raw/main/ci/a.yml"],
)
def test_the_project_may_name_another_file_as_its_configuration(shop, setting):
    shop.push({"ci/a.yml": ONWARD, ROOT: f"include: {OTHER}"})
    assert shop.guarded(setting=setting) == [TARGET]
    assert shop.guarded("ci/a.yml", setting=setting) == ["ci/a.yml"]


def test_a_project_with_capitals_knows_its_own_name(shop):
    shop.push({ROOT: "include: {component: git.example.com/gitlab/acme/web/shop/a@main}"})
    project = shop.gitlab.project("acme/web/shop").model_copy(update={"path": "Acme/Web/Shop"})
    assert ci_files_among(["templates/a.yml"], shop.gitlab, project, "main") == ["templates/a.yml"]


def test_a_raw_url_starts_with_a_ref_and_not_with_a_folder(shop):
    shop.push({ROOT: "include: $CI_PROJECT_URL/-/raw/X/X.yml"})
    assert shop.guarded("X.yml", "X/X.yml") == ["X.yml"]


def test_the_named_file_is_guarded_whatever_its_ending(shop):
    assert shop.guarded("ci/pipeline", setting="/ci/pipeline") == ["ci/pipeline"]


@pytest.mark.parametrize("setting", ["ci.yml@acme/vault", "https://example.com/ci.yml"])
def test_with_the_configuration_kept_elsewhere_all_yaml_is_guarded(shop, setting):
    assert shop.guarded(OTHER, "shop/cart.py", setting=setting) == [OTHER]


@pytest.mark.parametrize(
    "text",
    ["a: [b", "a: \0", "- " * 2000, "include: $FILE", "job: {trigger: {include: !reference [.a, b]}}"],
    ids=["broken", "binary", "deep", "variable", "reference"],
)
def test_after_a_file_that_cannot_be_followed_all_yaml_is_guarded(shop, text):
    shop.push({ROOT: "include: ci/*.yml", "ci/a.yml": text})
    assert shop.guarded(OTHER, "shop/cart.py") == [OTHER]


@pytest.mark.parametrize(("files", "guarded"), [(97, []), (98, [OTHER])])
def test_the_search_makes_at_most_a_hundred_calls(shop, monkeypatch, files, guarded):
    root = ["ci/*.yml", {"project": "acme/vault", "file": "a.yml"}, *(f"{n}.yml" for n in range(files))]
    read = []  # Each would start git in the stand-in.

    def file(project_id, path, ref):
        read.append(path)
        return f"include: {root}".encode() if path == ROOT else None

    monkeypatch.setattr(shop.gitlab, "file", file)
    assert shop.guarded(OTHER) == guarded
    assert len(read) + shop.calls == 100


@pytest.mark.parametrize(("size", "guarded"), [(1_000_000, []), (1_000_001, [OTHER])])
def test_the_search_reads_at_most_a_megabyte(shop, size, guarded):
    root = "include: a.yml"
    shop.push({ROOT: root, "a.yml": "#" * (size - len(root))})
    assert shop.guarded(OTHER) == guarded


@pytest.mark.parametrize(("count", "guarded"), [(1000, []), (1001, [OTHER])])
def test_the_search_follows_at_most_a_thousand_includes(shop, count, guarded):
    shop.push({ROOT: f"include: {['a.yml'] * count}"})
    assert shop.guarded(OTHER) == guarded


@pytest.mark.parametrize("status", [403, 503])
@pytest.mark.parametrize("call", ["/raw$", "/tree$"])
def test_a_refused_look_up_is_not_taken_for_a_missing_file(shop, call, status):
    shop.push({ROOT: "include: ci/*.yml"})
    shop.world.gitlab.fail("GET", call, status=status)
    with pytest.raises(BellpullError):
        shop.guarded()


@pytest.mark.parametrize(
    ("path", "ending"), [(TARGET, "may not change CI files"), (OTHER, "/merge_requests/2")]
)
def test_a_run_commits_ordinary_yaml_but_not_what_a_wildcard_leads_to(world, path, ending):
    Shop(world).push({ROOT: "include: ci/*.yml", "ci/a.yml": ONWARD})
    thread = world.ask()
    world.answer(changes={path: b"a: b"})
    assert ending in thread.posts()[1]
