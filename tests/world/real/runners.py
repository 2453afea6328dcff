"""Imitations of gitlab-runner's Docker and Kubernetes executors, after its source.

They lay out the runner's folders with its modes, and run the committed CI file's script in a container.
"""

import shlex
import subprocess
import tempfile
import threading
from pathlib import Path

from bellpull.sandbox.gitlab import job_variables
from bellpull.sandbox.gitlab.processes import terminate_newest_first
from tests.world.jobs.real import RunApi
from tests.world.real.container import REGISTRIES, Container

CLONE = "/builds/acme/bellpull-workspace"
JOB_TOKEN = "glcbt-made-up-job-token"


class DockerRunner:
    """It keeps `/cache` from job to job, and `/builds` too unless the job asks for a new clone."""

    def __init__(self, world, folder):
        self.world, self._folder = world, folder
        self.builds, self.cache = self._volume(), self._volume()
        self.mounts = []
        """More arguments for `Container.mount`."""
        self.image_variables = {}
        """The image's ENV."""
        self.added_capabilities = ()
        """The runner's `cap_add`."""
        self.hides_tokens_from_urls = False
        """FF_GIT_URLS_WITHOUT_TOKENS."""

    def run(self, image, *, user=0, cancel_when=None):
        """Runs the one pending job, and returns its run once that has ended."""
        world, job = self.world, self.world.job()
        job.take()
        self.container = container = Container(image, self._folder, self.added_capabilities)
        with RunApi(world) as api:
            self.bodies = api.bodies
            variables, script = self._prepare(job, container, api.url)
            with self._start(container, variables, script, user) as process:
                try:
                    if cancel_when:
                        api.serve_until(lambda: cancel_when() or process.poll() is not None)
                        assert process.poll() is None, container.log
                        job.cancel()
                        threading.Thread(target=terminate_newest_first, args=(process.pid,)).start()
                    api.serve_until(lambda: process.poll() is not None)
                finally:
                    process.kill()
        world.gitlab.set_job_log(job.pipeline_id, container.log)
        job.exit("failed" if process.returncode else "success")
        world.drain()
        return world.workflow(job.run_id)

    def _volume(self):
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        folder.chmod(0o777)
        return folder

    def _prepare(self, job, container, url):
        gitlab = self.world.gitlab._gitlab
        pipeline = gitlab.state.pipelines[job.pipeline_id]
        (ci_job,) = pipeline.jobs
        variables = {
            **REGISTRIES,
            **job_variables.values(job_variables.for_job(gitlab, pipeline, ci_job)),
            "BELLPULL_URL": url,
            "CI_JOB_TOKEN": JOB_TOKEN,
            "CI_BUILDS_DIR": "/builds",
            "CI_PROJECT_DIR": CLONE,
            "CI_DISPOSABLE_ENVIRONMENT": "true",
        }
        if variables.get("GIT_STRATEGY") == "clone":
            self.builds = self._volume()
        self._clone(gitlab.repository(pipeline.project).path, variables)
        for mount in (("/builds", "--bind", self.builds), ("/cache", "--bind", self.cache), *self.mounts):
            container.mount(*mount)
        exports = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
        lines = ["set -eo pipefail", *exports, f"cd {CLONE}", *ci_job.definition["script"], "exit 0"]
        return variables, "\n".join(lines) + "\n"

    def _clone(self, repository, variables):
        """The runner's helper does this with umask 0."""
        clone = self.builds / CLONE.removeprefix("/builds/")
        script = """mkdir -p "$1.tmp" && git init -q "$1" && cd "$1" &&
            git -c safe.directory='*' fetch -q "$2" && git -c safe.directory='*' checkout -qf FETCH_HEAD"""
        subprocess.run(["sh", "-c", script, "sh", clone, repository], umask=0, check=True)
        Path(f"{clone}.tmp/.gitlab-runner.ext.conf").write_text(f"[runner]\ntoken = {JOB_TOKEN}\n")
        if self.hides_tokens_from_urls:
            Path(f"{clone}.tmp/.glr.gitconfig").write_text(
                f"[include]\npath = {CLONE}.tmp/.gitlab-runner.ext.conf\n"
            )
            variables["GIT_CONFIG_GLOBAL"] = f"{CLONE}.tmp/.glr.gitconfig"

    def _start(self, container, variables, script, user):
        return container.start(script=script, user=user, variables=self.image_variables | variables)


class KubernetesRunner(DockerRunner):
    """It saves the script, with every variable, on a volume. The pod's own token is on another."""

    scripts_base_dir = ""
    ACCOUNT_TOKEN = "made-up-service-account-token"

    def _start(self, container, variables, script, user):
        scripts, account = self._volume(), self._volume()
        at = f"{self.scripts_base_dir}/scripts-{variables['CI_PROJECT_ID']}-{variables['CI_JOB_ID']}"
        (scripts / "step_script").write_text(script)
        (scripts / "step_script").chmod(0o777)
        (account / "token").write_text(self.ACCOUNT_TOKEN)
        container.mount(at, "--bind", scripts)
        container.mount("/run/secrets/kubernetes.io/serviceaccount", "--bind", "-o", "ro", account)
        pod = {"KUBERNETES_SERVICE_HOST": "127.0.0.1"}
        return container.start(script=f"bash '{at}/step_script'\nexit\n", user=user, variables=pod)
