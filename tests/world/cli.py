"""What `doctor`, `runs show` and `triggers` report, and new projects for them to report on."""

from bellpull.cli.doctor.project_checks import projects_take_changes
from bellpull.cli.silence import trace_note
from bellpull.cli.triggers import trigger_report
from tests.world.gitlab.automatic import MERGE_REQUEST

RUNNING = "    run_pipelines: true\n"


def warnings(world):
    return [each.detail for each in projects_take_changes(world.stack) if each.status != "ok"]


def explanation(world, parent=MERGE_REQUEST):
    return trace_note(world.stack, world.api("owner").http_get(parent)["web_url"])


def rows(world, path="acme/web/shop"):
    return {(row["flow"], row["event"]) for row in trigger_report(world.stack, path) if row["stored"]}


def new_projects(world, count):
    group = world.api("owner").groups.get("acme").id
    return [
        world.api("owner").projects.create({"name": f"p{n}", "namespace_id": group}) for n in range(count)
    ]
