"""The job's first script, in a real `sh` whose PATH has only what a test puts there."""

import json
import shutil
import subprocess
import sys

import pytest

from bellpull.runners.bootstrap import BOOTSTRAP, BUILDSPEC
from bellpull.sandbox.gitlab.processes import Processes
from tests.world.codebuild import RUNNER
from tests.world.world import CONFIG

MANAGERS = ["apt-get", "apk", "dnf", "microdnf", "yum", "zypper"]


class Image:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "bin"
        self.bin.mkdir()
        (folder / "bellpull_job.py").write_text("print('The job ran.')")
        (folder / "calls").touch()

    def add(self, *names):
        for name in names:
            (self.bin / name).symlink_to(sys.executable if "python" in name else shutil.which(name))

    def script(self, name, text):
        (self.bin / name).write_text(f"#!/bin/sh\n{text}\n")
        (self.bin / name).chmod(0o755)

    def mock_manager(self, name, **programs):
        """`programs` has the package that brings each one."""
        links = "".join(
            f'*" {package} "*) {shutil.which("ln")} -s {sys.executable} {self.bin}/{program};;\n'
            for program, package in programs.items()
        )
        self.script(
            name, f'echo {name} "$@" >>calls\ncase " $* " in\n{links}*" update "*) ;;\n*) exit 1;;\nesac'
        )

    def run(self, script=BOOTSTRAP, **variables):
        return subprocess.run(
            [shutil.which("sh"), "-c", script],
            cwd=self.folder,
            env=variables | {"PATH": str(self.bin)},
            capture_output=True,
            text=True,
        )

    @property
    def calls(self):
        return (self.folder / "calls").read_text().splitlines()


@pytest.fixture
def image(tmp_path):
    return Image(tmp_path)


def test_an_image_with_both_tools_installs_nothing(image):
    image.add("git", "python3")
    image.mock_manager("apt-get")
    assert (image.run().stdout, image.calls) == ("The job ran.\n", [])


@pytest.mark.parametrize("manager", MANAGERS)
def test_the_package_manager_brings_what_is_missing(image, manager):
    image.mock_manager(manager, git="git", python3="python3")
    assert image.run().stdout.endswith("The job ran.\n")
    assert [call.split()[-2] for call in image.calls] == ["update"] * (manager == "apt-get") + [
        "git",
        "python3",
    ]


def test_a_python_that_is_too_old_gets_a_newer_one_beside_it(image):
    image.add("git")
    image.script("python3", f'exec {sys.executable} -c "import sys; sys.version_info = (3, 8); $4"')
    image.mock_manager("zypper", **{"python3.11": "python311"})
    assert image.run().stdout.endswith("The job ran.\n")
    assert "python311" in image.calls[-1]


def test_python_3_9_is_enough(image):
    image.add("git")
    image.script("python3", f'exec {sys.executable} -c "import sys; sys.version_info = (3, 9); $4"')
    assert image.run().returncode == 0


def test_the_sandbox_never_runs_a_package_manager(image, tmp_path):
    image.mock_manager("apt-get", git="git", python3="python3")
    assert image.run(**Processes(tmp_path / "jobs").prepare(1)).returncode == 83
    assert image.calls == []


LACKS = [(["python3"], "git"), (["git"], "Python 3.9 or later"), ([], "git and Python 3.9 or later")]


@pytest.mark.parametrize(("has", "lacks"), LACKS)
def test_gitlabs_thread_is_told_what_the_image_lacks(world, image, has, lacks):
    image.add(*has)
    image.mock_manager("apk")
    assert f"The job's image lacks {lacks}, and" in ending_after_log(world, image.run().stdout)


NO_PULL = 'ERROR: Job failed: failed to pull image "ruby:9" with specified policies [always]: '
ONE_POLICY_FAILED = 'WARNING: Failed to pull image with policy "always": toomanyrequests\n'


@pytest.mark.parametrize(
    ("log", "words", "may_pass"),
    [
        (NO_PULL + "manifest unknown", "Check the image's name", False),
        (NO_PULL + "pull access denied", "Check the image's name", False),
        (NO_PULL + "toomanyrequests: You have reached your pull rate limit", "limiting pulls", True),
        (NO_PULL + "net/http: TLS handshake timeout", "did not answer", True),
        (NO_PULL + "received unexpected HTTP status: 502 Bad Gateway", "did not answer", True),
        (ONE_POLICY_FAILED + "ERROR: Job failed: image pull failed: Back-off", "limiting pulls", True),
        (ONE_POLICY_FAILED + "bellpull: 403 InvalidIssuerError", "another issuer", False),
        ("bellpull: No answer to `claim`: SSLCertVerificationError", "`ca-certificates`", False),
        (ONE_POLICY_FAILED + "ERROR: Job failed: exit code 1", "log says why", False),
    ],
)
def test_a_failed_pull_is_told_with_advice_that_can_help(world, log, words, may_pass):
    ending = ending_after_log(world, log)
    assert words in ending and ("Ask again" in ending) == may_pass


def ending_after_log(world, log):
    thread = world.ask()
    job = world.job()
    world.gitlab._gitlab.state.pipelines[job.pipeline_id].jobs[0].log = log
    job.exit("failed")
    world.pass_minutes(5)
    return thread.posts()[-1]


@pytest.mark.parametrize(("has", "lacks"), LACKS)
def test_codebuilds_thread_is_told_what_the_image_lacks(world, image, has, lacks):
    image.add("sh", "cat", *has)
    commands = json.loads(BUILDSPEC)["phases"]["build"]["commands"]
    status = image.run("\n".join(commands)).returncode
    world.apply(CONFIG + RUNNER)
    thread = world.ask()
    job = world.job()
    message = f"Error while executing command: {commands[-1]}. Reason: exit status {status}"
    job.build["phases"] = [
        {"phaseType": "QUEUED"},
        {"phaseType": "BUILD", "contexts": [{"message": message}]},
    ]
    job.exit("failed")
    world.pump()
    assert f"The job's image lacks {lacks}, and" in thread.posts()[-1]
