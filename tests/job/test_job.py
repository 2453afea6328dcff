import ast
import json
import os
import select
import subprocess
import sys
from importlib import resources

import pytest

from bellpull.runners.job_script import SHARED_MODULES, job_script
from tests.world.jobs.rig import (
    HANG_UP,
    ID_TOKEN,
    JOB_TOKEN,
    PASSWORD,
    READ_TOKEN,
    RUN_ID,
    RUN_TOKEN,
    make_repository,
)

# The child keeps the pipe open, so its end shows that the whole process group is gone.
WITH_CHILD = 'exec 3>"$HOME/lifeline"; sleep 600 & echo partial; echo >&3'


@pytest.fixture
def lifeline(tmp_path):
    """A function that waits for the agent's next byte: a newline once it runs, nothing once it is gone."""
    os.mkfifo(tmp_path / "lifeline")
    reader = os.open(tmp_path / "lifeline", os.O_RDONLY | os.O_NONBLOCK)

    def read():
        assert select.select([reader], [], [], 120)[0]
        return os.read(reader, 1)

    yield read
    os.close(reader)


NOTHING_MORE = {"commands": None, "guidance_problems": [], "cost_usd": None}


def test_the_agent_answers_from_the_checkout(rig):
    assert rig.run("cat file.txt; echo; git branch --show-current; cat; echo thinking >&2") == 0
    assert [(name, {key: body[key] for key in body.keys() - {"steps"}}) for name, body in rig.calls] == [
        ("claim", {"id_token": ID_TOKEN, "heartbeat": "always", "limits_network": "yes"}),
        (
            "cloned",
            {
                "head_sha": (rig.repositories / "app/.git/refs/heads/trunk").read_text().strip(),
                "isolation": "off",
            },
        ),
        ("checkpoints", {"sequence": 1, "text": "The agent has started."}),
        (
            "finish",
            {
                "status": "succeeded",
                "answer": "on trunk\ntrunk\nBe brief.\n\nExplain the parser.",
                "detail": "",
                "log_tail": "thinking\n",
                "cause": "",
                **NOTHING_MORE,
            },
        ),
    ]
    assert rig.log.splitlines() == [
        "bellpull: Claiming the run",
        "bellpull: Cloning the repository",
        "bellpull: Running the agent",
        "bellpull: Reporting the result: succeeded",
    ]
    assert list((rig.folder / "tmp").iterdir()) == []


@pytest.mark.parametrize(
    ("ref", "branch", "answer"),
    [
        ("refs/merge-requests/1/head", "fix/$(id)é", "fix/$(id)é\nfrom a fork"),
        ("refs/merge-requests/1/head", "-f", "-f\nfrom a fork"),
        ("refs/merge-requests/1/head", None, "bellpull\nfrom a fork"),
        (None, "main", "main\n"),
    ],
)
def test_checks_out_a_merge_request_or_an_empty_repository(rig, ref, branch, answer):
    rig.brief["clone"] |= {"ref": ref, "branch": branch}
    assert rig.run("git branch --show-current; cat file.txt; true") == 0
    assert rig.result["answer"] == answer


def test_the_agent_gets_no_credentials(rig):
    named = ["JOB_JWT", "JOB_JWT_V2", "REPOSITORY_URL", "REGISTRY_PASSWORD", "DEPLOY_PASSWORD"]
    rig.environment |= {f"CI_{name}": "withheld" for name in [*named, "DEPENDENCY_PROXY_PASSWORD"]}
    rig.environment |= {"INDEX": f"https://ci:{JOB_TOKEN}@example.com", "MODEL_KEY": "kept"}
    (rig.folder / ".gitconfig").write_text("[credential]\nhelper = store\n")
    rig.brief["agent"]["install"] = 'env > "$HOME/install.env"'
    # What is posted is redacted, so the evidence goes to a file.
    assert rig.run('{ env; cat "$HOME/install.env"; find . -type f -exec cat {} +; } >"$HOME/seen"') == 0
    seen = (rig.folder / "seen").read_text(errors="replace")
    assert seen.count("MODEL_KEY=kept") == 2
    assert '[remote "origin"]' in seen
    assert [text for text in ("withheld", JOB_TOKEN, ID_TOKEN, RUN_TOKEN, PASSWORD) if text in seen] == []
    assert not (rig.folder / ".git-credentials").exists()


def test_text_arrives_as_written(rig):
    goal = "print $CI_JOB_TOKEN, ${HOME, %PATH% and $(id) `id` \"' é🔔\r\n"
    rig.brief |= {"goal": goal, "context": {"note": goal}}
    rig.environment["LC_ALL"] = "C"
    assert rig.run('printf "%s|" "$AI_FLOW_INPUT" "$AI_FLOW_EVENT" "$AI_FLOW_CONTEXT"; cat') == 0
    variable, event, context, stdin = rig.result["answer"].split("|")
    assert (variable, event, json.loads(context)) == (goal, "mention", {"note": goal})
    assert stdin == f"Be brief.\n\n{goal}"


def test_starts_whatever_the_text(rig):
    goal, context = "a\0b" + "é" * 200_000, {"title": "\0\ud83d", "thread": "x" * 400_000}
    rig.brief |= {"goal": goal, "context": context}
    command = """cd; cat >stdin; cp "$BELLPULL_CONTEXT_FILE" context
        printf %s "$AI_FLOW_INPUT" >input; printf %s "$AI_FLOW_CONTEXT" """
    assert rig.run(command) == 0
    assert json.loads(rig.result["answer"]) == {"title": "\0\ud83d", "truncated": True}
    assert json.loads((rig.folder / "context").read_text()) == context
    assert (rig.folder / "stdin").read_text() == f"Be brief.\n\n{goal}"
    variable = (rig.folder / "input").read_text()
    assert variable.startswith("a\ufffdbé")
    assert variable.endswith("The whole text is on standard input.]")


def test_a_flood_is_cut_with_a_note(rig):
    rig.brief |= {"goal": "never read " * 50_000, "max_answer_bytes": 1_001}
    assert rig.run("yes é | head -c 30000000; yes | head -c 30000000 >&2; echo last >&2") == 0
    answer, tail = rig.result["answer"], rig.result["log_tail"]
    assert 995 < len(answer.encode()) <= 1_001
    assert set(answer.removesuffix("[The answer was too long and was cut here.]")) == {"é", "\n"}
    assert (len(tail), tail[-7:]) == (2_000, "y\nlast\n")


def test_terminal_codes_and_bad_bytes_are_cleaned(rig):
    rig.run(r"printf '\033[1;31mred\033(B\033[m \033]8;;https://example.com\033\\link\033]8;;\007 \377'")
    assert rig.result["answer"] == "red link \ufffd"


@pytest.mark.parametrize(
    ("end", "detail", "cause"),
    [
        ("exit 3", "The agent exited with status 3.", "half ⏎ why"),
        ("kill -9 $$", "The agent was killed by signal 9.", ""),
    ],
)
def test_a_failing_agent_fails_the_run(rig, end, detail, cause):
    assert rig.run(f"echo half; echo why >&2; {end}") == 1
    assert rig.result == {
        "status": "failed",
        "answer": "half\n",
        "detail": detail,
        "log_tail": "why\n",
        "cause": cause,
        **NOTHING_MORE,
    }


def test_install_runs_outside_the_checkout_and_is_no_part_of_the_answer(rig):
    rig.brief["agent"]["install"] = 'echo noise; echo noise >&2; test ! -e file.txt && echo ok >"$HOME/tool"'
    assert rig.run('cat "$HOME/tool"') == 0
    assert (rig.result["answer"], rig.result["log_tail"]) == ("ok\n", "")


def test_a_failing_install_starts_no_agent(rig):
    rig.brief["agent"]["install"] = "echo noise; echo why >&2; exit 2"
    assert rig.run("echo ran") == 1
    detail = "The agent's install command exited with status 2."
    assert rig.result == {
        "status": "failed",
        "answer": "",
        "detail": detail,
        "log_tail": "why\n",
        "cause": "",
        **NOTHING_MORE,
    }


@pytest.mark.parametrize("fault", [{"password": "wrong-password"}, {"ref": "refs/heads/gone"}])
def test_a_failed_clone_still_gives_up_its_token(rig, fault):
    rig.brief["clone"] |= fault
    assert rig.run("echo ran") == 1
    assert rig.actions == ["claim", "cloned", "finish"]
    assert rig.result["detail"] == "The repository could not be cloned."
    assert "fatal" in rig.result["log_tail"]
    assert rig.brief["clone"]["password"] not in rig.log + rig.result["log_tail"]


@pytest.mark.parametrize(("status", "code", "results"), [(500, 1, ["failed"]), (410, 0, [])])
def test_nothing_runs_while_the_clone_token_may_live(rig, status, code, results):
    rig.statuses["cloned"] = [status]
    rig.brief["agent"]["install"] = 'touch "$HOME/ran"'
    assert rig.run('touch "$HOME/ran"', quick=True) == code
    assert [result["status"] for result in rig.bodies("finish")] == results
    assert not (rig.folder / "ran").exists()


@pytest.mark.parametrize(
    ("status", "code", "words"),
    [(409, 0, "another job"), (410, 0, "has ended"), (403, 1, "403. Not now."), (302, 1, "302")],
)
def test_a_refused_claim_ends_the_job(rig, status, code, words):
    rig.statuses["claim"] = [status]
    assert rig.run("echo ran") == code
    assert rig.actions == ["claim"]
    assert words in rig.log


def test_passing_faults_are_retried_and_a_checkpoint_is_skipped(rig):
    rig.statuses |= {"claim": [HANG_UP, 429, 503, 200], "checkpoints": [500], "finish": [502, 200]}
    assert rig.run("echo done", quick=True) == 0
    assert len(rig.bodies("claim")) == 4
    assert [result["answer"] for result in rig.bodies("finish")] == ["done\n", "done\n"]


def test_an_unreported_result_fails_the_job(rig):
    rig.statuses["finish"] = [HANG_UP]
    assert rig.run("echo done", quick=True) == 1
    assert "could not be reached for `finish`" in rig.log


@pytest.mark.parametrize("status", [401, 410])
def test_a_heartbeat_learns_that_the_run_has_ended(rig, lifeline, status):
    rig.start(f"{WITH_CHILD}; wait", quick=True)
    assert lifeline() == b"\n"
    rig.statuses["checkpoints"] = [status]
    assert rig.wait() == 0
    assert lifeline() == b""
    beats = rig.bodies("checkpoints")
    assert (beats[-1]["sequence"], beats[-1]["text"]) == (len(beats), "")
    assert "finish" not in rig.actions


def test_the_time_limit_kills_the_process_group(rig, lifeline):
    rig.brief["clone"]["ref"] = None
    rig.start(f"touch half-done; trap '' TERM; {WITH_CHILD}; wait", quick=True)
    assert lifeline() == b"\n"
    rig.skip_time(rig.brief["time_limit_seconds"])
    assert rig.wait() == 1
    assert rig.bodies("changes")[0]["paths"] == ["half-done"]
    assert (rig.result["status"], rig.result["answer"]) == ("timed_out", "partial\n")
    assert lifeline() == b""


def test_background_children_do_not_hold_the_job_up(rig, lifeline):
    assert rig.run(WITH_CHILD) == 0
    assert rig.result["answer"] == "partial\n"
    assert (lifeline(), lifeline()) == (b"\n", b"")


def test_sigterm_kills_the_agent_and_reports_once(rig, lifeline):
    rig.statuses["finish"] = [503]
    rig.start(f"{WITH_CHILD}; wait")
    assert lifeline() == b"\n"
    rig.process.terminate()
    assert rig.wait() == 1
    assert lifeline() == b""
    assert rig.result["status"] == "failed"
    assert rig.result["detail"] == "The job was cancelled or ended by its runner."


def test_names_a_missing_variable(rig):
    del rig.environment["BELLPULL_ID_TOKEN"]
    assert rig.run("true") == 1
    assert "Not set: BELLPULL_ID_TOKEN." in rig.log


def test_the_agent_has_its_settings_a_folder_and_a_way_to_read(rig):
    rig.brief["agent"]["environment"] = {"WORD": "$HOME"}
    rig.brief["agent"]["install"] = """cd "$BELLPULL_AGENT_DIR" && test -z "$(ls -A)" && mkdir bin &&
        echo "echo '$WORD'" >bin/cat && chmod +x bin/cat"""
    assert (
        rig.run('cat; echo "$WORD $BELLPULL_READ_URL"; printf %s "$BELLPULL_READ_TOKEN" >"$HOME/token"') == 0
    )
    assert rig.result["answer"] == f"$HOME\n$HOME {rig.environment['BELLPULL_URL']}/runs/{RUN_ID}/read\n"
    assert (rig.folder / "token").read_text() == READ_TOKEN


def test_codebuild_claims_with_its_code_and_passes_on_the_models_secrets(rig):
    del rig.environment["BELLPULL_ID_TOKEN"]
    rig.environment |= {
        "BELLPULL_CLAIM_CODE": "the-claim-code",
        "CODEBUILD_BUILD_ID": "project:1",
        "BELLPULL_MODEL_SECRETS": json.dumps({"MODEL": "the-model-secret"}),
    }
    rig.statuses["claim"] = [503, 200]
    assert rig.run('echo "$MODEL"; env >"$HOME/seen"', quick=True) == 0
    first, second = rig.bodies("claim")
    proof = {"code": "the-claim-code", "build_id": "project:1", "nonce": first["nonce"]}
    assert first == second == proof | {"heartbeat": "always", "limits_network": "yes"}
    seen = (rig.folder / "seen").read_text()
    assert "MODEL=the-model-secret" in seen
    assert [text for text in ("the-claim-code", "MODEL_SECRETS", first["nonce"]) if text in seen] == []
    assert rig.result["answer"] == "[redacted]\n"


def test_a_model_secret_that_is_no_object_is_named(rig):
    rig.environment["BELLPULL_MODEL_SECRETS"] = "a bare key"
    assert rig.run("echo ran") == 1
    assert "must be a JSON object" in rig.result["detail"]


def test_the_script_is_python_3_9_and_its_standard_library():
    nodes = list(ast.walk(ast.parse(job_script(), feature_version=(3, 9))))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.partition(".")[0] for name in imported} <= sys.stdlib_module_names


def test_the_script_has_every_name_of_its_modules_once():
    def names(source):
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                yield node.name
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                parts = [part for target in targets for part in ast.walk(target)]
                yield from (n.id for n in parts if isinstance(n, ast.Name) and type(n.ctx) is ast.Store)

    package = resources.files("bellpull")
    shared = [package.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in SHARED_MODULES]
    modules = [file for file in [*package.glob("job/**/*.py"), *shared] if file.stem != "tool_program"]
    assert sorted(names(job_script())) == sorted(
        {name for file in modules for name in names(file.read_text())}
    )


def test_a_repository_whose_request_git_compresses_is_cloned(rig, tmp_path):
    make_repository(tmp_path)
    commit = "commit refs/heads/b{0}\ncommitter T <t@example.com> {0} +0000\ndata 0\n\n"
    commits = "".join(map(commit.format, range(40))).encode()
    subprocess.run(["git", "fast-import", "--quiet"], cwd=tmp_path / "app", input=commits, check=True)
    rig.repositories = tmp_path
    assert rig.run("git branch --remotes --list 'origin/b*' | wc -l") == 0
    assert int(rig.result["answer"]) == 40
