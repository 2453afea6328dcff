"""Guidance, set-up, files and a merge request's page together, through the real job script."""

import pytest

from tests.world.gitlab.merge_request import Review, numbered
from tests.world.jobs.project_file import configured
from tests.world.jobs.real import run_real_job
from tests.world.jobs.team import team  # noqa: F401
from tests.world.slack import BOT, SLACK_CONFIG

pytestmark = pytest.mark.slow
BROKEN = configured(setup="echo no such; echo gem; exit 7")
TOLD = "⚠️ Earlier: The environment's `setup` exited with status 7. Its output ended with: `no such gem`"
IN_ORDER = [
    "You are in a clone",
    "Use tabs.",
    "Name things well.",
    "/attachments/1-shot.png",
    "> no such\n> gem\n\nThe request:\n\n",
    "why does it fail?",
    "> Title: Topic",
    "> shop/orders2.py, lines 3 to 5",
    "> Rename it",
    "> shop/orders2.py (+12 -0, new)",
    "> AssertionError: 2 != 3",
]


@pytest.mark.parametrize("surface", ["gitlab", "slack", "client"])
def test_each_surface_gives_each_part_once_and_in_order(world, team, surface, request, tmp_path):  # noqa: F811
    caller = surface != "gitlab" and request.getfixturevalue(surface)
    if surface == "client":
        expected = [part.removeprefix("> no such\n> gem") for part in IN_ORDER]
    else:
        expected = IN_ORDER
        world.apply(BROKEN + (SLACK_CONFIG if caller else ""))
    team.push("echo 'Use tabs. @style.md' >CLAUDE.md; echo 'Name things well.' >style.md")
    review = Review(world, {"shop/orders2.py": numbered("order", 12)})
    shot, private = (team.project.upload(name, filedata=b"x")["markdown"] for name in ("shot.png", "SECRET"))
    review.api.http_put(review.path, post_data={"description": f"{shot} <!-- SECRET -->"})
    review.api.http_post(f"{review.path}/notes", post_data={"body": private, "internal": True})
    review.comment("Rename it <!-- SECRET -->", "shop/orders2.py", 3, 5)
    review.pipeline(test=("failed", "AssertionError: 2 != 3\n"))
    if surface == "gitlab":
        world.say("@bellpull-developer why does it fail?", parent=review.path)
    elif surface == "slack":
        caller.say(f"{team.project.web_url}/-/merge_requests/{review.iid}").reply(f"{BOT} why does it fail?")
    else:
        caller.post({"goal": "why does it fail?", "project": "acme/web/shop", "merge_request_id": review.iid})
    world.pump()
    given = run_real_job(world, 'cat; ls "$BELLPULL_ATTACHMENTS_DIR"', tmp_path)["finish"]["answer"]
    assert [part for part in expected if given.count(part) != 1] == []
    assert sorted(expected, key=given.index) == expected and "SECRET" not in given


def test_a_failed_run_names_its_failed_set_up_in_one_line(world, tmp_path):
    world.apply(BROKEN)
    thread = world.ask()
    run_real_job(world, "exit 1", tmp_path, exits=1)
    (ending,) = thread.posts()
    assert TOLD in ending and "went on" not in ending


def test_so_does_a_run_that_is_stopped(world, team, tmp_path, monkeypatch):  # noqa: F811
    world.apply(BROKEN)
    team.push("echo @docs/gone.md >AGENTS.md")
    thread, http = world.ask(), world.http

    def stop_once_started(method, path, body=None, headers=None):
        answer = http(method, path, body, headers)
        if path.endswith("/checkpoints"):
            http(method, path, {"sequence": 2, "text": "Reading"}, headers)
            thread.reply("@bellpull-developer stop")
            world.pump()
        return answer

    monkeypatch.setattr(world, "http", stop_once_started)
    run_real_job(world, "echo Too late.", tmp_path)
    ending = thread.posts()[0]
    assert "stopped" in ending and TOLD in ending and "`docs/gone.md`" in ending
