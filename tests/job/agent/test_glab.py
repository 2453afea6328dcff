"""The `glab` on the agent's PATH."""

import shlex
import subprocess

import pytest

from bellpull.job.agent.tool import TOOL_FOLDER, install_tool
from bellpull.job.agent.tool_program import NAME, parser


@pytest.fixture
def glab(tmp_path):
    install_tool({"name": NAME, "source": ""}, tmp_path)
    (tmp_path / "an image").mkdir()

    def run(words, real=None, **more):
        if real:
            (tmp_path / "an image/glab").write_text(f"#!/bin/sh\n{real}\n")
            (tmp_path / "an image/glab").chmod(0o755)
        path = f"{tmp_path / TOOL_FOLDER}:{tmp_path / TOOL_FOLDER}/.:{tmp_path / 'an image'}"
        variables = {"PATH": path, "BELLPULL_OUTPUT_DIR": "/out", "HOME": str(tmp_path), **more}
        command = ["/bin/sh", "-c", f"glab {words}"]
        return subprocess.run(
            command, env=variables, input="in\n", capture_output=True, text=True, check=False
        )

    return run


@pytest.mark.parametrize(
    ("words", "kinds"),
    [
        ("mr view 3 --comments", ["merge_request", "threads"]),
        ("mr diff", ["diff"]),
        ("mr list", ["merge_requests"]),
        ("mr issues 3", ["links"]),
        ("mr checkout 3", ["merge_request"]),
        ("issue view 1", ["issue", "threads"]),
        ("issue ls", ["issues"]),
        ("label list", ["labels"]),
        ("ci trace 7", ["job_log"]),
        ("ci status", ["pipelines"]),
        ("ci get", ["jobs"]),
    ],
)
def test_a_read_points_to_commands_that_the_tool_has(glab, words, kinds):
    done = glab(words)
    pointers = [shlex.split(each.removesuffix(", and ")) for each in done.stderr.split(NAME)[1:]]
    filled = [["1" if word.isupper() else word for word in pointer] for pointer in pointers]
    assert [parser().parse_args(each).kind for each in filled] == kinds
    assert (done.returncode, done.stdout) == (1, "")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("mr create --fill", "/out/merge_request.md"),
        ("mr note 3 -m hi", "/out/replies.json"),
        ("issue update 1", "/out/actions.json"),
        ("mr merge 3", "cannot do that"),
        ("api projects", "bellpull-tool --help"),
        ("", "bellpull-tool --help"),
    ],
)
def test_any_other_command_says_what_to_do(glab, words, said):
    done = glab(words)
    assert done.returncode == 1 and said in done.stderr


def test_a_real_glab_runs_as_it_did(glab):
    done = glab("mr note 'a * b'", real='read -r line; echo "$line $GITLAB_TOKEN $# $3"', GITLAB_TOKEN="own")
    assert (done.returncode, done.stdout, done.stderr) == (0, "in own 3 a * b\n", "")


def test_a_real_glab_that_fails_keeps_its_error_and_gets_the_pointer(glab):
    done = glab("mr diff", real="echo No remote. >&2; exit 4")
    assert done.returncode == 4
    assert done.stderr == "No remote.\nBellpull gives glab no token. Use: bellpull-tool diff N\n"


@pytest.mark.parametrize("name", ["GITLAB_TOKEN", "GITLAB_ACCESS_TOKEN", "OAUTH_TOKEN"])
def test_a_real_glab_with_a_token_fails_in_its_own_words(glab, name):
    done = glab("mr diff", real="echo No remote. >&2; exit 4", **{name: "own"})
    assert (done.returncode, done.stderr) == (4, "No remote.\n")


@pytest.mark.parametrize("token", ["own", "", '""'])
def test_its_token_can_be_in_its_settings(glab, tmp_path, token):
    (folder := tmp_path / ".config/glab-cli").mkdir(parents=True)
    (folder / "config.yml").write_text(f"hosts:\n  gitlab.example.com:\n    token: {token}\n")
    assert (NAME in glab("mr diff", real="exit 4").stderr) == (token != "own")


@pytest.mark.parametrize("back", ['PATH="$HOME/tool:$PATH" glab', '"$HOME/tool/glab"'])
def test_a_wrapper_that_leads_back_to_it_runs_once(glab, back):
    done = glab("mr diff", real=f'echo ran; [ "$AGAIN" ] && exit 9; export AGAIN=1; {back} "$@"')
    assert done.stdout == "ran\n" and done.returncode and done.stderr.count(NAME) == 1


def test_a_real_glab_can_call_itself_as_an_alias_does(glab):
    done = glab("mine", real='if [ "$1" = mine ]; then glab mr list; else echo "$@"; fi')
    assert (done.returncode, done.stdout, done.stderr) == (0, "mr list\n", "")


def test_a_teams_wrapper_can_call_the_tool(glab, tmp_path):
    done = glab("mr diff", real=f"command -v {NAME}")
    assert (done.returncode, done.stdout) == (0, f"{tmp_path / TOOL_FOLDER / NAME}\n")
