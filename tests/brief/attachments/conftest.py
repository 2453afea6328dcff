import pytest


@pytest.fixture
def upload(world):
    """Gives GitLab's answer, with the file's `markdown`, `url` and `full_path`."""

    def send(name, content, project="acme/web/shop"):
        return world.api("owner").projects.get(project).upload(name, filedata=content)

    return send


@pytest.fixture
def started(world):
    def start():
        job = world.job()
        assert job.start()
        return job

    return start
