"""The manual's agents for Bedrock, isolated, call it with the build's role."""

import os
import re

import pytest
import yaml

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.run_api.causes import with_cause
from tests.world.agents.bedrock import Bedrock
from tests.world.agents.model import ANSWER
from tests.world.jobs.outside import limit, require_namespaces
from tests.world.jobs.rig import Rig, make_repository
from tests.world.paths import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("agents"),
    pytest.mark.parametrize(("name", "folder"), [("claude", ".venv-agents-npm"), ("mini", ".venv-agents")]),
]


def as_documented(name):
    block = re.search(r"### Bedrock\n.*?```yaml\n(.*?)```", (ROOT / "docs/agents.md").read_text(), re.DOTALL)
    return yaml.safe_load(block[1])["agents"][name]


def run(tmp_path, name, folder, *, is_subscribed, is_limited=False):
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    with Bedrock(is_subscribed=is_subscribed) as bedrock:
        endpoints = ("ANTHROPIC_BEDROCK_BASE_URL", "AWS_BEDROCK_RUNTIME_ENDPOINT", "AWS_ENDPOINT_URL")
        settings = as_documented(name)
        settings["environment"] |= {
            **dict.fromkeys((*endpoints, "HTTP_PROXY", "HTTPS_PROXY"), bedrock.url),
            "NO_PROXY": "127.0.0.1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "CLAUDE_CODE_MAX_RETRIES": "0",
            "MSWEA_MODEL_RETRY_STOP_AFTER_ATTEMPT": "1",
        }
        if is_limited:
            # Bedrock's own names are used, which the job asks the mock for as a company's proxy.
            address = f"http://bedrock-runtime.{settings['environment']['AWS_REGION']}.amazonaws.com"
            settings["environment"] |= dict.fromkeys(endpoints, address)
            del settings["environment"]["AWS_ENDPOINT_URL"]
            rig.brief["environment"] = limit()
        rig.brief["agent"] = job_settings(Agent(**settings)) | {"install": "", "withhold_variables": True}
        rig.environment |= {
            "PATH": f"{ROOT / folder / 'bin'}:{os.environ['PATH']}",
            "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{bedrock.url}/role",
        }
        try:
            rig.run(rig.brief["agent"]["command"])
        finally:
            rig.close()
    assert bedrock.logins and all("Credential=THEROLE/" in login for login in bedrock.logins), rig.log
    return rig.result


def test_it_answers(tmp_path, name, folder):
    result = run(tmp_path, name, folder, is_subscribed=True)
    assert result["status"] == "succeeded" and ANSWER in result["answer"]


def test_it_answers_under_a_network_limit_that_lists_no_host(tmp_path, name, folder):
    require_namespaces()
    result = run(tmp_path, name, folder, is_subscribed=True, is_limited=True)
    assert ANSWER in result["answer"] and "refused_hosts" not in result


def test_an_account_that_is_not_subscribed_is_told_so(tmp_path, name, folder):
    result = run(tmp_path, name, folder, is_subscribed=False)
    detail, wording = with_cause(result["detail"], result["cause"])
    assert "AWS Marketplace" in detail and "use-case form" in wording.advice
