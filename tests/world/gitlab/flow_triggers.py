from bellpull.cli.triggers import trigger_report


def rows(world, path="acme/web/shop"):
    return {(row["flow"], row["event"]) for row in trigger_report(world.stack, path) if row["stored"]}


def new_projects(world, count):
    group = world.api("owner").groups.get("acme").id
    return [
        world.api("owner").projects.create({"name": f"p{n}", "namespace_id": group}) for n in range(count)
    ]
