import re

import pytest
import yaml

from bellpull.catalog.config import Service
from bellpull.domain import run_id_for
from bellpull.runners.gitlab.workspace_files import audience, environment_file, workspace_files
from bellpull.store.launch import RunEnvironment

URL = "https://gateway.example.com/live"


def ci_file(**settings):
    defaults = {"gateway_url": URL, "image": None, "tags": [], "timeout_minutes": 70}
    return list(yaml.safe_load_all(workspace_files(**defaults | settings)[".gitlab-ci.yml"]))


def test_one_job_runs_for_pipelines_that_the_api_starts():
    assert ci_file()[1] == {
        "include": [{"local": "environments/$[[ inputs.environment ]].yml"}],
        "workflow": {
            "name": "$[[ inputs.run_id ]]",
            "auto_cancel": {"on_new_commit": "none"},
            "rules": [{"if": '$CI_PIPELINE_SOURCE == "api"'}],
        },
        "agent": {
            "extends": ".environment",
            "timeout": "70 minutes",
            "id_tokens": {"BELLPULL_ID_TOKEN": {"aud": [URL, "$[[ inputs.run_id ]]"]}},
            "variables": {
                "GIT_STRATEGY": "clone",
                "BELLPULL_URL": URL,
                "BELLPULL_RUN_ID": "$[[ inputs.run_id ]]",
            },
            "script": ["sh bellpull_start.sh"],
        },
    }


def test_the_only_inputs_are_a_run_id_and_the_name_of_an_environment():
    (name, spec), (other, choice) = ci_file()[0]["spec"]["inputs"].items()
    names = ["default", "a" * 32, "a" * 33, "../default", "ruby:3", ""]
    assert other == "environment"
    assert [text for text in names if re.search(choice["regex"], text)] == names[:2]
    run_id = run_id_for("note", 1)
    offered = [run_id, spec["default"], f"{run_id}x", "$(id) none", ""]
    assert name == "run_id"
    assert [text for text in offered if re.search(spec["regex"], text)] == [run_id, "none"]


def test_the_image_and_tags_stay_values():
    image, tags = "$CI_REGISTRY/agent:1 # {x}", ["yes", 'a: "b"\nscript: c', "🔔"]
    files = workspace_files(gateway_url=URL, image=image, tags=tags, timeout_minutes=1)
    job = ci_file(tags=tags)[1][".runner"] | yaml.safe_load(files["environments/default.yml"])[".environment"]
    assert (job["image"], job["tags"]) == (image, tags)
    assert ci_file(tags=tags)[1]["agent"]["extends"] == [".runner", ".environment"]


def test_a_default_stage_survives_expansion():
    url = "http://127.0.0.1:4566/api/$default"
    job = ci_file(gateway_url=url)[1]["agent"]
    assert job["variables"]["BELLPULL_URL"] == "http://127.0.0.1:4566/api/$$default"
    assert job["id_tokens"]["BELLPULL_ID_TOKEN"]["aud"] == [audience(url), "$[[ inputs.run_id ]]"]
    assert audience(url) == "http://127.0.0.1:4566/api/_default"


def test_a_services_words_stay_values():
    services = [{"name": "db:1", "command": ['a"]\nscript: b', "# c", "🔔"]}]
    text = environment_file("ruby:3", RunEnvironment(services=services))
    assert yaml.safe_load(text) == {".environment": {"image": "ruby:3", "services": services}}


def test_a_services_variable_cannot_name_another():
    assert Service(name="db:1", variables={"A": "b"}).variables == {"A": "b"}
    with pytest.raises(ValueError, match="GitLab would read it as a variable"):
        Service(name="db:1", variables={"A": "a${MODEL_KEY}"})
