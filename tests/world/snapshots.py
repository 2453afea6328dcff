"""Everything outside the functions at one moment, to go back to."""

import copy
import pickle
import shutil

from tests.world import aws

_OWN = ("secrets", "agent_runs", "webhooks", "delivered", "_seen_pipelines")


def _files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Snapshot:
    """The clock is left alone. `more` are other lists, sets, dicts or objects to keep with the world."""

    def __init__(self, world, *more):
        gitlab = world.gitlab._gitlab
        self._table, self._gitlab = aws.save_table(), pickle.dumps(gitlab.state)
        self._repositories = {
            project_id: _files(repository.path)
            for project_id, repository in gitlab._repositories.items()
            if repository.changed and project_id in gitlab.state.projects
        }
        self._more = more
        self._contents = copy.deepcopy(self._parts(world), self._shared(world, world))
        self._world = world

    def _parts(self, world):
        parts = [*(getattr(world, name) for name in _OWN), world.queues, world.bus, world.codebuild]
        return [part if isinstance(part, list | set | dict) else vars(part) for part in (*parts, *self._more)]

    @staticmethod
    def _shared(old, new):
        return {id(old): new, id(old.clock): new.clock, id(old.bus): new.bus}

    def restore(self, world):
        """Also into another test's world. The functions' containers are new afterwards."""
        aws.restore_table(self._table)
        world.gitlab.reset()
        gitlab = world.gitlab._gitlab
        gitlab.state = pickle.loads(self._gitlab)
        for project_id, files in self._repositories.items():
            repository = gitlab.repository(gitlab.state.projects[project_id])
            shutil.rmtree(repository.path, ignore_errors=True)
            for folder in {"objects", "refs/heads", *(name.parent for name in files)}:
                (repository.path / folder).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (repository.path / name).write_bytes(content)
            repository.changed = True
        contents = copy.deepcopy(self._contents, self._shared(self._world, world))
        for part, content in zip(self._parts(world), contents, strict=True):
            part.clear()
            (part.extend if isinstance(part, list) else part.update)(content)
        world.cold_start()
