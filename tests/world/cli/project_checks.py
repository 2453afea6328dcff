from bellpull.cli.doctor.project_checks import projects_take_changes

RUNNING = "    run_pipelines: true\n"


def warnings(world):
    return [each.detail for each in projects_take_changes(world.stack) if each.status != "ok"]
