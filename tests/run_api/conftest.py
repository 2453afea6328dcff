from tests.world.gitlab.merge_request import review  # noqa: F401
