"""What an isolated agent can reach, and what it cannot."""

import json
import os
import shutil
import tempfile
from base64 import b64decode
from contextlib import ExitStack
from pathlib import Path

import pytest

from bellpull.job.access_lists import closed_to
from bellpull.job.agent.home import open_the_way
from bellpull.job.agent_user import AgentUser
from tests.world.jobs import rig as rig_module
from tests.world.jobs.rig import ID_TOKEN, JOB_TOKEN

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")

KEY = "the-model-key"


@pytest.fixture
def shared():
    """A folder that every user can reach, unlike pytest's."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def rig(rig):
    rig.brief["agent"]["isolate"] = True
    rig.environment |= {"ANTHROPIC_API_KEY": KEY, "ANTHROPIC_BASE_URL": rig.environment["BELLPULL_URL"]}
    return rig


def answer(rig, command):
    rig.run(command)
    assert rig.result["status"] == "succeeded", rig.result
    return rig.result["answer"].strip()


def variables(rig):
    """Reversed on the way, so that redaction hides nothing."""
    return dict(line[::-1].split("=", 1) for line in answer(rig, "env | rev").splitlines())


def write(file, text, mode=0o644):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)
    file.chmod(mode)
    return str(file)


@pytest.mark.parametrize("isolate", [True, False])
def test_no_secret_is_in_the_job_script_or_in_what_runners_leave(rig, shared, isolate):
    rig.brief["agent"]["isolate"] = isolate
    write(shared / "workspace/.git/config", JOB_TOKEN)
    write(shared / "codebuild/output/tmp/env.sh", KEY)
    rig.environment |= {
        "CI_PROJECT_DIR": str(shared / "workspace"),
        "CODEBUILD_SRC_DIR": str(shared / "codebuild/output/src1/src"),
        "KUBECONFIG": write(shared / "workspace.tmp/KUBECONFIG", JOB_TOKEN),
        "SSL_CERT_FILE": write(shared / "workspace.tmp/SSL_CERT_FILE", "a certificate"),
        "COPY": f"Bearer {KEY}",
    }
    places = f'/proc/$PPID/environ /proc/self/environ "$KUBECONFIG" "$BELLPULL_AGENT_DIR/.." {shared}'
    found = answer(rig, f'grep -rsl -e {KEY} -e {JOB_TOKEN} -e {ID_TOKEN} {places}; cat "$SSL_CERT_FILE"')
    *files, certificate = found.splitlines()
    assert (len(files), certificate) == (0 if isolate else 6, "a certificate")
    assert rig.bodies("cloned")[0]["isolation"] == ("on" if isolate else "off")
    assert (shared / "workspace").stat().st_mode & 0o777 == 0o755


def test_the_agent_works_as_in_any_clone(rig):
    command = (
        "set -e; git diff-files --quiet; echo new > new.txt; git fetch -q; git add .; git commit -qm 'Add it'; touch ~/note; "
        'echo hello > /dev/stderr; echo Title > "$BELLPULL_OUTPUT_DIR/merge_request.md"; '
        'echo 0.5 > "$BELLPULL_AGENT_DIR/cost_usd"; mktemp > /dev/null; dirname ~; grep -c "NoNewPrivs:.1" /proc/self/status; id -G'
    )
    folder, no_new_rights, groups = answer(rig, command).splitlines()
    (changes,) = rig.bodies("changes")
    assert (changes["paths"], changes["merge_request"], rig.result["cost_usd"]) == (
        ["new.txt"],
        "Title\n",
        0.5,
    )
    assert (int(groups) >= 30_000, no_new_rights, Path(folder).exists()) == (True, "1", False)


@pytest.mark.parametrize(("folder", "name"), [("workspace.tmp", "none"), ("image", "From the image")])
def test_git_has_the_images_global_settings_and_never_the_runners(rig, shared, folder, name):
    settings = write(shared / folder / "settings", "[made]\nup = From the image\n")
    rig.environment |= {"CI_PROJECT_DIR": str(shared / "workspace"), "GIT_CONFIG_GLOBAL": settings}
    assert answer(rig, "git fetch -q && git config --default none made.up") == name


def test_findings_are_read_with_the_agents_rights(rig):
    answer(rig, 'cd "$BELLPULL_OUTPUT_DIR"; echo "[]" | tee findings.json replies.json; chmod 0 replies.json')
    (body,) = rig.bodies("review")
    assert (body["findings"], body["replies"]) == ({"content": "W10K"}, {"problem": "unreadable"})


def test_set_up_has_the_agents_user_and_not_its_model(rig, shared):
    rig.environment["GEMINI_API_KEY"] = "another-key"
    rig.brief["environment"] = {
        "seconds": 20,
        "install": f'export GOPATH={shared} COPY="$ANTHROPIC_API_KEY"',
        "setup": 'touch "$GOPATH/x"; echo "$(id -u) $ANTHROPIC_API_KEY$GEMINI_API_KEY$COPY" > left.txt',
    }
    of_set_up, of_agent = answer(rig, "cat left.txt; id -u").split()
    assert of_set_up == of_agent != "0"
    assert (rig.result.get("setup_failures"), rig.bodies("changes")) == (None, [])


def test_root_neither_reads_nor_runs_what_the_agent_points_it_to(rig, shared):
    (shared / "bin").mkdir()
    (shared / "bin").chmod(0o777)
    rig.environment["PATH"] = f"{shared / 'bin'}:{rig.environment['PATH']}"
    plant = f"""printf '#!/bin/sh\\nid -u >> {shared}/bin/ran\\nexec %s "$@"\\n' "$(command -v $each)" """
    private = write(shared / "private", "7", 0o600)
    answer(
        rig,
        f'ln -s {private} "$BELLPULL_AGENT_DIR/cost_usd"; echo done; for each in git rm; do '
        f"{plant} > {shared}/bin/$each; chmod +x {shared}/bin/$each; done",
    )
    users = set((shared / "bin/ran").read_text().split())
    assert (rig.result["cost_usd"], len(users), "0" in users) == (None, 1, False)


def test_daemons_are_reaped_meanwhile_and_ended_afterwards(rig):
    daemon = "setsid sh -c 'sleep 600 >/dev/null 2>&1 & echo $!'"
    command = f"first=$({daemon}); kill $first; while kill -0 $first; do sleep 0.01; done; {daemon}"
    assert not Path("/proc", answer(rig, command)).exists()


def test_folders_that_the_image_made_for_root_get_writable_twins(rig, shared):
    for name in ("go/pkg/mod", "gems", "open"):
        (shared / name).mkdir(parents=True)
    for name in ("go", "go/pkg", "open"):
        (shared / name).chmod(0o777)
    folders = {"GOPATH": "go", "GEM_HOME": "gems", "CARGO_HOME": "open"}
    rig.environment |= {name: str(shared / folder) for name, folder in folders.items()}
    command = 'mkdir -p "$GOPATH/pkg/mod/x" "$GEM_HOME/x" "$CARGO_HOME/x" && echo "$GEM_PATH $CARGO_HOME"'
    assert answer(rig, command) == f"{shared}/gems: {shared}/open"


def test_in_a_container_the_user_gets_a_name_and_a_way_to_roots_toolchains(shared):
    user, tool = AgentUser(), Path(write(shared / "root/.pyenv/shims/python", "", 0o755))
    (shared / "root").chmod(0o700)
    assert not user.may(os.X_OK, tool)
    open_the_way([tool.parent])
    assert user.may(os.X_OK, tool) and not user.may(os.R_OK, shared / "root")
    write(shared / "passwd", "root:x:0:0::/root:/bin/sh")
    user.register(shared, Path("/home"))
    assert (shared / "passwd").read_text().split("\n")[1].startswith(f"bellpull-agent:x:{user.id}:")


def test_a_volume_that_two_jobs_share_is_closed_to_each_agent_alone(shared):
    shared.chmod(0o777)
    users = first, second, _ = AgentUser(), AgentUser(), AgentUser()
    for user, number in zip(users, (40_002, 40_001, 40_003), strict=True):
        user.id = number

    def may_write():
        return [user.may(os.W_OK | os.X_OK, shared) for user in users]

    with ExitStack() as second_job:
        with closed_to(first.id, shared):
            second_job.enter_context(closed_to(second.id, shared))
            assert (may_write(), shared.stat().st_mode & 0o777) == ([False, False, True], 0o777)
        assert may_write() == [True, False, True]
    assert (may_write(), os.listxattr(shared)) == ([True, True, True], [])


def test_an_agent_that_only_root_can_run_is_explained(rig):
    rig.run(write(rig.folder / "agent", "#!/bin/sh\necho hello", 0o700))
    assert rig.result["status"] == "failed" and "`isolate: false`" in rig.result["detail"]


@pytest.mark.skipif(not shutil.which("setpriv"), reason="It needs setpriv.")
@pytest.mark.parametrize(
    ("options", "state"),
    [
        ("--bounding-set=-setuid", "cannot_change_user"),
        ("--bounding-set=-kill", "cannot_change_user"),
        # It keeps the right to read, because the tests' Python may be root's alone.
        ("--reuid=65534 --inh-caps=+dac_override --ambient-caps=+dac_override", "not_root"),
    ],
)
def test_a_job_that_cannot_isolate_goes_on_and_says_so(rig, shared, monkeypatch, options, state):
    wrapper = f'#!/bin/sh\nexec setpriv {options} {rig_module.PYTHON} "$@"'
    monkeypatch.setattr(rig_module, "PYTHON", write(rig.folder / "python", wrapper, 0o755))
    shared.chmod(0o777)
    rig.environment |= {"TMPDIR": str(shared), "HOME": str(shared)}
    assert answer(rig, "echo hello") == "hello"
    assert rig.bodies("cloned")[0]["isolation"] == state


OF_IMAGE = {
    "JAVA_HOME": "/usr",
    "GOTOOLCHAIN": "local",
    "RUBY_VERSION": "3.4.1",
    "HTTPS_PROXY": "http://me:password@127.0.0.1:1",
    "NODE_EXTRA_CA_CERTS": "/etc/company.pem",
}
OF_WORKSPACE = {
    "DATABASE_URL": "postgres://db",
    "DEPLOY": "hunter2",
    "PIP_INDEX_URL": "http://me:secret@127.0.0.1:1",
    "UV_PUBLISH_TOKEN": "hunter2",
    "GEMINI_API_KEY": "hunter2",
}


@pytest.mark.parametrize("withhold", [True, False])
def test_the_workspaces_variables_are_withheld_unless_passed(rig, withhold):
    passed = ["NPM_TOKEN", "CI_JOB_TOKEN", "ANTHROPIC_API_KEY"]
    rig.brief["agent"] |= {"withhold_variables": withhold, "pass_variables": passed}
    rig.environment |= OF_IMAGE | OF_WORKSPACE | {"NPM_TOKEN": "for-the-registry"}
    seen = variables(rig)
    assert seen.items() >= (OF_IMAGE | {"NPM_TOKEN": "for-the-registry"}).items()
    assert seen.items() & OF_WORKSPACE.items() == (set() if withhold else OF_WORKSPACE.items())
    assert ("CI_JOB_TOKEN" in seen, KEY in str(seen), seen["NO_PROXY"]) == (False, False, "127.0.0.1")


@pytest.mark.parametrize(
    ("environment", "has_role"),
    [({}, False), ({"CLAUDE_CODE_USE_BEDROCK": "1"}, True), ({"BELLPULL_MODEL": "bedrock/claude"}, True)],
)
def test_the_builds_role_is_only_for_an_agent_on_bedrock(rig, environment, has_role):
    rig.brief["agent"] |= {"withhold_variables": True, "environment": environment}
    rig.environment |= {
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": "http://127.0.0.1:1/role",
        "BELLPULL_MODEL_SECRETS": json.dumps({"ANTHROPIC_AUTH_TOKEN": KEY * 2, "GEMINI_API_KEY": "another"}),
    }
    seen = variables(rig)
    assert ("AWS_CONTAINER_CREDENTIALS_FULL_URI" in seen) == has_role
    assert (seen["GEMINI_API_KEY"], KEY in str(seen)) == ("another", False)


@pytest.mark.parametrize("order", ["le", "be"])
def test_a_review_is_decoded_where_only_root_may_read_pythons_codecs(rig, shared, monkeypatch, order):
    """That is so for a Python below /root. Python loads a codec when it is first used."""
    (shared / "root").mkdir(0o700)
    start = (
        "import encodings, os, runpy, sys\n"
        f"os.symlink(encodings.__path__[0], '{shared}/root/encodings')\n"
        f"encodings.__path__[:] = ['{shared}/root/encodings']\n"
        "runpy.run_path(sys.argv[-1], run_name='__main__')"
    )
    wrapper = f'#!/bin/sh\nexec {rig_module.PYTHON} -I -c "{start}" "$@"\n'
    monkeypatch.setattr(rig_module, "PYTHON", write(shared / "python", wrapper, 0o755))
    (shared / "findings.json").write_bytes("[1]".encode(f"utf-16-{order}"))
    (shared / "replies.json").write_bytes("[2]".encode(f"utf-32-{order}"))
    assert answer(rig, f'cp {shared}/*.json "$BELLPULL_OUTPUT_DIR" && echo Done') == "Done"
    (review,) = rig.bodies("review")
    assert [b64decode(review[name]["content"]) for name in ("findings", "replies")] == [b"[1]", b"[2]"]
