"""Runners. A list says nothing of tags or protection, which only a runner's own page does."""

from ..ci_runners import CiRunner
from ..model import Json
from ..routing import CONTAINERS, Call, Reply, Routes, below

routes = Routes()


@routes.on("GET", *below(CONTAINERS, "/runners"))
def list_runners(call: Call) -> Reply:
    call.container(to_change=True)
    found = [
        _listed(number, runner)
        for number, runner in enumerate(call.gitlab.runners, 1)
        if call.text("status") in ("", "online" if runner.online else "offline")
        and call.flag("paused", runner.paused) == runner.paused
        and set(call.words("tag_list")) <= set(runner.tags)
    ]
    return call.page(found, dict)


@routes.on("GET", "/runners/:runner")
def get_runner(call: Call) -> Json:
    runner = call.one(dict(enumerate(call.gitlab.runners, 1)), "runner")
    return _listed(int(call.parts["runner"]), runner) | {
        "tag_list": list(runner.tags),
        "run_untagged": runner.run_untagged,
        "access_level": "ref_protected" if runner.protected else "not_protected",
    }


def _listed(number: int, runner: CiRunner) -> Json:
    return {
        "id": number,
        "description": "sandbox",
        "runner_type": "instance_type",
        "is_shared": True,
        "active": not runner.paused,
        "paused": runner.paused,
        "online": runner.online,
        "status": "paused" if runner.paused else "online" if runner.online else "offline",
    }
