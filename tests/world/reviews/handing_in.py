from tests.world.reviews.posted import MR, REVIEWER


def ask(world, **where):
    return world.ask(f"@{REVIEWER} review this", **{"parent": MR} | where)


def started(world, **where):
    thread, job = ask(world, **where), world.job()
    assert job.start()
    return thread, job
