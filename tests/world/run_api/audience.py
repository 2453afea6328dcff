from tests.world.world import CONFIG

LIMITED = CONFIG + "limit_reads_to_audience: true\n"
VAULT = "/projects/acme%2Fvault"


def started(world):
    world.pump()
    job = world.job()
    assert job.start()
    return job
