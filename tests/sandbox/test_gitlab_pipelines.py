import os

import jwt
import pytest

CI_FILE = """\
spec:
  inputs:
    run: {default: "", regex: "^[a-z]*$"}
---
workflow:
  name: run $[[ inputs.run ]]
  rules:
    - if: $CI_PIPELINE_SOURCE == "api" && $CI_COMMIT_BRANCH != "never"
agent:
  timeout: 10 minutes
  variables: {RUN: "$[[ inputs.run ]]"}
  id_tokens: {PROOF: {aud: gateway}}
  script:
    - |
      SCRIPT
"""


@pytest.fixture
def shop_running(shop_as):
    def configure(script):
        shop = shop_as("owner")
        action = {
            "action": "create",
            "file_path": ".gitlab-ci.yml",
            "content": CI_FILE.replace("SCRIPT", script),
        }
        shop.commits.create({"branch": "main", "commit_message": "Add CI", "actions": [action]})
        return shop

    return configure


@pytest.fixture
def run(stand_in):
    def to_the_end(shop, **options):
        pipeline = shop.pipelines.create({"ref": "main", **options})
        status = stand_in.wait_for_pipeline(pipeline.id)
        return status, shop.jobs.get(pipeline.jobs.list()[0].id).trace().decode().splitlines()[1:]

    return to_the_end


def test_a_job_runs_in_a_checkout_with_a_clean_environment(shop_running, run, hooked, monkeypatch):
    monkeypatch.setenv("LEAK", "leaked")
    shop = shop_running('echo "$RUN $EXTRA $KEY ${LEAK:-clean} $(head -1 README.md)"')
    shop.variables.create({"key": "KEY", "value": "model-key", "masked": True, "protected": True})

    assert run(shop, inputs={"run": "abc"}) == (
        "success",
        ["abc given [MASKED] clean # Shop", "Job succeeded"],
    )
    assert [each.payload["object_attributes"]["status"] for each in hooked] == [
        "pending",
        "running",
        "success",
    ]
    assert (len(shop.pipelines.list(name="run abc")), shop.pipelines.list(name="run")) == (1, [])


def test_an_unprotected_branch_gets_no_protected_variable(shop_running, run):
    shop = shop_running('test -n "$KEY"')
    shop.variables.create({"key": "KEY", "value": "model-key", "protected": True})
    shop.branches.create({"branch": "topic", "ref": "main"})
    assert run(shop, ref="topic") == ("failed", ["ERROR: Job failed: exit code 1"])


def test_pipeline_variables_are_expanded_and_sent_to_hooks_in_clear(
    api_as, shop_running, run, hooked, refusal_of
):
    shop = shop_running('echo "$GOAL"')
    variables = [{"key": "GOAL", "value": "$CI_JOB_TOKEN %CI_PROJECT_NAME% $$5 [$UNKNOWN]"}]
    assert refusal_of(run, shop, variables=variables)[1] == {
        "base": ["Insufficient permissions to set pipeline variables"]
    }
    api_as("owner").projects.update(
        "acme/web/shop", {"ci_pipeline_variables_minimum_override_role": "developer"}
    )

    assert run(shop, variables=variables)[1][0] == "[MASKED] shop $5 []"
    assert hooked[0].payload["object_attributes"]["variables"] == variables


@pytest.mark.parametrize(
    ("username", "options", "text"),
    [
        ("developer", {}, "You do not have sufficient permission"),
        ("owner", {"ref": "absent"}, "Reference not found"),
        ("owner", {"ref": "discounts"}, "Missing CI config file"),
        ("owner", {"inputs": {"run": "A;"}}, "`run` input: provided value does not match"),
        ("owner", {"inputs": {"other": "a"}}, "unknown input"),
    ],
)
def test_a_refused_pipeline_is_a_400_and_leaves_nothing(
    shop_running, shop_as, refusal_of, username, options, text
):
    shop = shop_running("true")
    status, message = refusal_of(shop_as(username).pipelines.create, {"ref": "main", **options})
    assert (status, shop.pipelines.list()) == (400, [])
    assert message["base"][0].startswith(text)


def test_the_pipeline_rate_limit_is_a_400(stand_in, shop_running, refusal_of):
    shop = shop_running("true")
    stand_in.set_rate_limits(pipelines=0)
    status, message = refusal_of(shop.pipelines.create, {"ref": "main"})
    assert (status, message["base"][0][:18]) == (400, "Too many pipelines")


def test_a_job_waits_for_the_runner_and_its_id_token_verifies(stand_in, shop_running):
    stand_in.runner_online = False
    shop = shop_running('test -n "$PROOF"')
    pipeline = shop.pipelines.create({"ref": "main"})
    token = stand_in.id_token(pipeline.id, "gateway")
    key = jwt.PyJWKClient(f"{stand_in.url}/oauth/discovery/keys").get_signing_key_from_jwt(token)
    claims = jwt.decode(token, key, ["RS256"], audience="gateway", issuer=stand_in.url)

    assert (claims["pipeline_id"], claims["ref_protected"], claims["exp"] - claims["iat"]) == (
        str(pipeline.id),
        "true",
        600,
    )
    assert shop.pipelines.get(pipeline.id).status == "pending"
    stand_in.runner_online = True
    assert stand_in.wait_for_pipeline(pipeline.id) == "success"


@pytest.mark.parametrize("ending", ["cancel", "kill", "reset"])
def test_ending_a_job_ends_its_children(stand_in, shop_running, tmp_path, ending):
    os.mkfifo(tmp_path / "pipe")
    pipeline = shop_running(f"sleep 600 > {tmp_path}/pipe & wait").pipelines.create({"ref": "main"})
    endings = {
        "cancel": pipeline.cancel,
        "kill": lambda: stand_in.kill_job(pipeline.id),
        "reset": stand_in.reset,
    }
    # Opening waits for the child to start, and reading waits for it to die.
    with (tmp_path / "pipe").open() as pipe:
        endings[ending]()
        assert pipe.read() == ""


def test_a_recorded_pipeline_has_its_event_jobs_and_logs(stand_in, shop_as, hooked):
    jobs = {"lint": ("failed", "F401"), "unit": ("success", "ok")}
    pipeline_id = stand_in.add_pipeline(
        "acme/web/shop", "discounts", username="developer", status="failed", jobs=jobs, merge_request_iid=1
    )
    shop = shop_as("developer")
    (failed,) = shop.pipelines.get(pipeline_id).jobs.list(scope="failed")
    assert shop.jobs.get(failed.id).trace() == b"F401"
    assert hooked[0].payload["merge_request"]["iid"] == 1
