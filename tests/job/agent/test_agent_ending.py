"""How the agent's exit and the relay's refusal decide a run's result."""

import json

import pytest

from bellpull.job.agent.running import AgentProcess
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import StepFailed, Stop
from tests.world.changes.publishing import opened
from tests.world.jobs.real import run_real_job
from tests.world.jobs.relay import serving
from tests.world.world import CONFIG


@pytest.mark.parametrize("status", [0, 1])
def test_a_refused_call_ends_the_run_whatever_the_exit_status(status):
    """The agent can exit before the job has looked at the refusal."""
    stop = Stop(refusal=StepFailed("It is spent.", "limit_reached"))
    with pytest.raises(StepFailed) as failure:
        AgentProcess(None, {"agent": {}}, None, Output(Secrets([])), stop, None, None)._judge(status)
    assert failure.value is stop.refusal


@pytest.mark.slow
def test_an_agent_that_ignores_the_limit_and_exits_at_once_commits_nothing(world, tmp_path):
    world.apply(CONFIG.replace('"true"}', '"true", isolate: true}') + "    limits: {spend_per_run_usd: 1}\n")
    call = """curl -so /dev/null --noproxy '*' -H "Authorization: Bearer $OPENAI_API_KEY" \
        -d '{"model":"gpt-5"}' $OPENAI_BASE_URL/chat/completions"""
    thread = world.ask()
    with serving() as model:
        usage = {"prompt_tokens": 1, "completion_tokens": 200_000}
        model.pieces = [json.dumps({"model": "gpt-5", "usage": usage}).encode()]
        variables = {"OPENAI_API_KEY": "made-up-key-123", "OPENAI_BASE_URL": f"http://{model.address}/v1"}
        script = f"{call}; echo half >half.txt; echo Done.; exec {call}"
        run_real_job(world, script, tmp_path, exits=1, variables=variables)
    assert "a limit on spending is reached" in "".join(thread.posts())
    assert opened(world.api("owner").projects.get("acme/web/shop")) == []
