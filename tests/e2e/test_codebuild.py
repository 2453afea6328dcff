import os
import shlex

import pytest
import yaml

from bellpull.sandbox.waiting import wait_for

pytestmark = [pytest.mark.xdist_group("e2e"), pytest.mark.slow]

KEY = "model-key-for-the-build"


@pytest.fixture(autouse=True)
def on_codebuild(sandbox, tmp_path):
    configuration = yaml.safe_load(sandbox.configuration)
    configuration["runner"] = {"type": "codebuild"}
    agent, folder = configuration["agents"][configuration["agent"]], shlex.quote(str(tmp_path))
    agent["command"] = f"env > {folder}/environment; echo $$ > {folder}/pid; {agent['command']}"
    secrets, secret = sandbox.stack.client("secretsmanager"), sandbox.stack.output("ModelSecretArn")
    before = secrets.get_secret_value(SecretId=secret)["SecretString"]
    try:
        sandbox.stack.update_secret("ModelSecretArn", {"MODEL_API_KEY": KEY})
        sandbox.apply(yaml.safe_dump(configuration))
        yield
    finally:
        secrets.put_secret_value(SecretId=secret, SecretString=before)
        sandbox.apply(sandbox.configuration)


def ended_build(sandbox, request):
    def ended():
        return [build for build in sandbox.codebuild.of_run(request.run_id) if build["buildComplete"]]

    (build,) = wait_for("the build to end", ended)
    request.wait_for_empty_queues()
    return build


def has_gone(pid):
    try:
        os.getpgid(pid)
    except ProcessLookupError:
        return True
    return False


def test_a_mention_is_answered_through_codebuild_with_the_model_s_key(sandbox, ask, tmp_path):
    request = ask()
    answer = request.wait_for_reply("The checkout has a README: True")
    build = ended_build(sandbox, request)
    assert (build["buildStatus"], request.replies()[1:], len(request.goals())) == ("SUCCEEDED", [answer], 1)
    environment, log = (tmp_path / "environment").read_text(), sandbox.codebuild.log(build["id"])
    assert f"MODEL_API_KEY={KEY}" in environment.splitlines()
    assert "BELLPULL_CLAIM_CODE" not in environment
    assert "Running the agent" in log
    assert KEY not in log
    assert request.word not in log


def test_a_killed_build_is_ended_by_its_state_event(sandbox, ask):
    request = ask("never-finish")
    wait_for("the agent to start", request.goals)
    sandbox.codebuild.kill(sandbox.codebuild.of_run(request.run_id)[0]["id"])
    ending = request.wait_for_reply("failed or was killed")
    assert (ended_build(sandbox, request)["buildStatus"], request.replies()) == ("FAILED", [ending])


def test_stopping_a_run_stops_its_build_and_its_agent(sandbox, ask, tmp_path):
    request = ask("never-finish")
    wait_for("the agent to start", request.goals)
    request.thread.notes.create({"body": "@bellpull-developer stop"})
    request.wait_for_reply("stopped by")
    assert ended_build(sandbox, request)["buildStatus"] == "STOPPED"
    wait_for("the agent to end", lambda: has_gone(int((tmp_path / "pid").read_text())))
