from tests.world.jobs.project_file import commit_file  # noqa: F401
