from tests.world.gitlab.discussed import review  # noqa: F401
