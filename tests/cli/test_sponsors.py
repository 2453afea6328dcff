"""What `apply`, `doctor` and `runs show` say about sponsors."""

import json
from datetime import UTC, datetime

import pytest

from bellpull.cli.config.file import ConfigError
from bellpull.cli.doctor.sponsor_checks import sponsors_are_developers
from tests.world.gitlab.actions import fail_pipeline
from tests.world.gitlab.automatic import push, runs
from tests.world.gitlab.sponsors import fixing, set_role


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fixing("bots: [developer]", user="other-bot"), "is a bot"),
        (fixing("bots: [contractor]"), "is a bot"),
        (fixing(user="bellpull-reviewer"), "own accounts. Name the user"),
        (fixing("bots: [bellpull-reviewer]"), "own accounts. Take it off"),
        (fixing(user="nobody"), "GitLab has no user"),
        (fixing("bots: [nobody]"), "GitLab has no user"),
        (fixing("bots: []"), "lends to nobody"),
        (fixing().replace("pipeline_hooks: true", ""), "none of those triggers is on"),
        (fixing("bots: [other-bot], runs_per_day: 0"), "runs_per_day"),
    ],
    ids=["bot", "listed", "account", "account as bot", "unknown", "unknown bot", "no bots", "off", "zero"],
)
def test_apply_refuses_a_wrong_sponsor_at_its_line(world, text, message):
    with pytest.raises(ConfigError, match=rf"(?s)bellpull.yaml:13.*{message}"):
        world.apply(text)


def test_doctor_names_a_sponsor_who_has_lost_the_role(world):
    def findings():
        return [
            (found.status, found.detail.partition(",")[0]) for found in sponsors_are_developers(world.stack)
        ]

    assert findings() == []
    entry = fixing().splitlines()[-1]
    world.apply(fixing(user="developer") + f"projects:\n  acme/web/shop:\n    flows:\n{entry}\n")
    assert findings() == [("ok", "Each sponsor is at least a Developer.")]
    set_role(world, 20)
    world.gitlab.block_user("developer")
    assert sorted(findings()) == [
        ("fail", "contractor sponsors fix_pipeline/v1 in acme/web/shop"),
        ("fail", "developer sponsors fix_pipeline/v1 in acme"),
    ]


def test_runs_show_says_whose_rights_were_used_and_names_the_cap(world, command):
    def show(what):
        return json.loads(command("runs", "show", what, "--json").stdout)

    link = f"{world.gitlab.url}/acme/web/shop/-/merge_requests/1"
    world.apply(fixing("bots: [other-bot], runs_per_day: 1"))
    assert "sponsor" not in show(link)["explanation"]
    push(world, username="other-bot")
    fail_pipeline(world, "other-bot")
    (run,) = runs(world)
    shown = show(run.id)
    assert (shown["user"], shown["on_behalf_of"]) == ("contractor", "other-bot")
    day = f"{datetime.fromtimestamp(run.created_at, UTC):%F}"
    assert f"daily cap (`runs_per_day: 1`) on {day}." in show(link)["explanation"]
    set_role(world, 20)
    assert "contractor, the sponsor of fix_pipeline/v1, is no Developer here." in show(link)["explanation"]
