from tests.world.changes.publishing import NEW, opened, own_commits

ANSWER = "Totals now subtract the discount. I ran the tests."


def hand_in(world, answer=ANSWER, files=NEW, before=lambda: None, **texts):
    job = world.job()
    job.start()
    assert job.hand_in(files, **texts)[0] == 200
    before()
    job.finish(answer)
    world.pump()
    return job


def made(shop):
    (request,) = opened(shop)
    return request, own_commits(shop, request.source_branch)[0]
