"""Forks and confidential issues, where a change may not go, and a job that hands in a patch."""

import base64
import gzip

from tests.world.changes.publishing import NEW, push
from tests.world.world import SHOP

PATCH = """\
diff --git a/fix.md b/fix.md
new file mode 100644
--- /dev/null
+++ b/fix.md
@@ -0,0 +1,4 @@
+```
+/close
+@owner </details>
+```
"""


def branches(project):
    return [branch.name for branch in project.branches.list() if branch.name.startswith("bellpull/")]


def finish(world, patch=PATCH, before=lambda: None, **more):
    job = world.job()
    job.start()
    before()
    patch = patch if isinstance(patch, bytes) else patch.encode()
    job.hand_in(NEW, patch=base64.b64encode(gzip.compress(patch)).decode(), **more)
    job.finish("I fixed it.")
    world.pump()
    return job


def from_fork(world, shop, author):
    api = world.api(author)
    fork = api.projects.get(api.projects.get(shop.id).forks.create({}).id)
    fork.branches.create({"branch": "theirs", "ref": "main"})
    push(fork, "theirs", **{".gitlab-ci.yml": "steal: {script: env}"})
    fields = {"source_branch": "theirs", "target_branch": "main", "title": "Fork"}
    return fork.mergerequests.create(fields | {"target_project_id": shop.id}).iid


def ask_in_fork(world, shop, author="outsider"):
    return world.ask(parent=f"{SHOP}/merge_requests/{from_fork(world, shop, author)}")


def confidential_issue(project):
    return project.issues.create({"title": "A hole", "confidential": True}).iid
