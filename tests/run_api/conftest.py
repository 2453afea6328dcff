from tests.world.gitlab.merge_request import review  # noqa: F401
from tests.world.jobs.project_file import commit_file  # noqa: F401
