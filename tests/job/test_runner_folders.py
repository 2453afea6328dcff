"""Which folders are closed to an isolated agent. `make test-real` tries them in a container."""

import os
from pathlib import Path

import pytest

from bellpull.job import runner_folders as module
from bellpull.job.runner_folders import runner_folders, scripts_are_lost, shared_volumes

CONTAINER, POD = {"CI_DISPOSABLE_ENVIRONMENT": "true"}, {"KUBERNETES_SERVICE_HOST": "127.0.0.1"}
CLONE = ["/builds/acme/workspace", "/builds/acme/workspace.tmp"]
OWN = [*CLONE, "/run/secrets/kubernetes.io"]


@pytest.fixture
def closed(monkeypatch):
    """Lists them on a made-up machine, which has every folder but those that are `missing`."""

    def listed(variables, mounts=(), commands=(), missing=("/scripts-7-9",)):
        job = {"CI_PROJECT_DIR": f"{CLONE[0]}/", "CI_PROJECT_ID": "7", "CI_JOB_ID": "9", **variables}
        files = {
            "/proc/self/mountinfo": "".join(f"1 2 0:3 / {at} rw - tmpfs a rw\n" for at in ("/", *mounts))
        }
        for number, command in enumerate(reversed(commands), 1):
            files[f"/proc/{number}/cmdline"] = "\0".join(command)
            files[f"/proc/{number}/stat"] = f"{number} (odd) name) S {number - 1} 99"
        monkeypatch.setattr(os, "environ", {name: value for name, value in job.items() if value})
        monkeypatch.setattr(os, "getppid", lambda: len(commands))
        made_up = {
            "is_dir": lambda path: str(path) not in missing,
            "read_bytes": lambda path: files[str(path)].encode(),
        }
        monkeypatch.setattr(module, "Path", type("MadeUp", (type(Path()),), made_up))
        return list(map(str, shared_volumes() + runner_folders()))

    return listed


@pytest.mark.parametrize(
    ("variables", "folders"),
    [
        ({}, CLONE),
        ({"CI_DISPOSABLE_ENVIRONMENT": "false"}, CLONE),
        (CONTAINER, ["/builds", "/cache", *OWN]),
        (CONTAINER | {"CI_BUILDS_DIR": "/work"}, ["/work", "/cache", *OWN]),
        (CONTAINER | {"CI_BUILDS_DIR": "/tmp/"}, ["/cache", *OWN]),
        (CONTAINER | {"CI_BUILDS_DIR": "/"}, ["/cache", *OWN]),
        (CONTAINER | {"CI_BUILDS_DIR": "/scripts-7-9"}, ["/cache", *OWN]),
        ({"CI_PROJECT_DIR": "", "CODEBUILD_SRC_DIR": "/codebuild/output/src1/src"}, ["/codebuild/output"]),
    ],
)
def test_shared_volumes_are_closed_only_in_a_container_of_the_jobs_own(closed, variables, folders):
    assert closed(variables) == folders


@pytest.mark.parametrize(
    ("machine", "found"),
    [
        ({"missing": ()}, "/scripts-7-9"),
        ({"mounts": [r"/my\040base/scripts-7-9", "/tmp/scripts-7-90"]}, "/my base/scripts-7-9"),
        (
            {"commands": [["sh", "start.sh"], ["sh", "-c", "run /tmp/scripts-7-9/step 2>&1"]]},
            "/tmp/scripts-7-9",
        ),
        ({"commands": [["bash", "/tmp/scripts-7-9/step"]]}, "/tmp/scripts-7-9"),
    ],
)
def test_the_script_of_a_kubernetes_job_is_found_wherever_it_is(closed, machine, found):
    assert closed(POD, **machine) == [*CLONE, found]
    assert not scripts_are_lost()


@pytest.mark.parametrize(("variables", "is_read"), [({}, False), (CONTAINER, True)])
def test_command_lines_are_read_only_in_a_container(closed, variables, is_read):
    assert ("/tmp/scripts-7-9" in closed(variables, commands=[["/tmp/scripts-7-9/step"]])) == is_read


@pytest.mark.parametrize(
    ("variables", "is_lost"), [(POD, True), (CONTAINER, False), (POD | {"CI_PROJECT_DIR": ""}, False)]
)
def test_only_on_kubernetes_is_a_script_expected(closed, variables, is_lost):
    closed(variables)
    assert scripts_are_lost() == is_lost
