"""The gateway's models and the job's code agree with the protocol, where mypy cannot see that."""

import ast
import json
from importlib import resources
from typing import Literal, get_args, get_origin, get_type_hints, is_typeddict

import pytest

from bellpull import job_protocol as protocol
from bellpull.catalog.config.places import PlaceSettings
from bellpull.changes import handed_in
from bellpull.reviews.parse import handed_files
from bellpull.run_api import (
    attached,
    claim,
    metering,
    prices,
    report,
    reported_steps,
    submodules,
    transcripts,
)
from bellpull.store import checkpoints, commands, launch

MODELS = {
    protocol.ClonedBody: claim.Cloned,
    protocol.StepBody: reported_steps.ReportedStep,
    protocol.SubmoduleBody: submodules.Submodule,
    protocol.AttachmentBody: attached.WantedFile,
    protocol.ModelCallBody: prices.ModelCall,
    protocol.UsageBody: metering.UsageReport,
    protocol.GivenTextBody: transcripts.GivenText,
    protocol.TranscriptBody: transcripts.SentTranscript,
    protocol.ObjectsBody: handed_in.NewObjects,
    protocol.GitChangeBody: handed_in.GitChange,
    protocol.LeftOutBody: handed_in.LeftOut,
    protocol.ChangesBody: handed_in.Changes,
    protocol.SentFileBody: handed_files.SentFile,
    protocol.ReviewBody: handed_files.ReviewFiles,
    protocol.CommandBody: commands.RanCommand,
    protocol.CommandsBody: commands.CommandRecord,
    protocol.SetupFailureBody: checkpoints.SetupFailure,
    protocol.RefusedHostsBody: checkpoints.HostRefusals,
    protocol.McpProblemBody: checkpoints.FailedServer,
    protocol.MishapsBody: report.Mishaps,
    protocol.ProgressBody: report.Progress,
    protocol.ResultBody: report.Result,
    protocol.JobBrief: launch.Brief,
    protocol.BriefAttachment: launch.KeptFile,
}
# The gateway keeps these for itself, or takes them from the job of an earlier release.
ONLY_IN_MODEL = {
    handed_in.Changes: {"files", "shown_patch"},
    launch.Brief: {
        "thread_ids",
        "thread_digests",
        "item_digests",
        "quotes_confidential",
        "quoted_issues",
        "about_agent",
    },
    launch.KeptFile: {"parts"},
}
TYPES = {name: each for name, each in vars(protocol).items() if is_typeddict(each)}


def _plain(hint):
    """A model may take any text for a code, so that a later job's code does not lose its report."""
    return type(get_args(hint)[0]) if get_origin(hint) is Literal else hint


def test_every_body_has_a_model():
    assert {each for name, each in TYPES.items() if name.endswith("Body")} <= set(MODELS)


@pytest.mark.parametrize(("shared", "model"), MODELS.items(), ids=lambda each: each.__name__)
def test_a_model_has_the_keys_of_its_type(shared, model):
    hints, fields = get_type_hints(shared), model.model_fields
    assert set(hints) == set(fields) - ONLY_IN_MODEL.get(model, set())
    assert {name for name in fields if fields[name].is_required()} <= shared.__required_keys__
    for name, hint in hints.items():
        if fields[name].annotation in (str, int, bool):
            assert _plain(hint) is fields[name].annotation, name


def test_every_setting_that_a_job_gets_is_a_setting_of_a_place():
    assert set(get_type_hints(protocol.JobPlaceSettings)) <= set(PlaceSettings.model_fields)


def keys_read_with_get(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get" and node.args:
            holder = ast.unparse(node.func.value).removeprefix("self.").lstrip("_")
            if isinstance(node.args[0], ast.Constant):
                yield holder, node.args[0].value


def test_no_optional_key_is_misspelt():
    """mypy checks `brief["key"]`, but lets `brief.get("key")` have any key."""
    holders = {
        "proof": [protocol.ClaimRequest],
        "brief": [protocol.ClaimReply],
        "brief['agent']": [protocol.AgentSettings],
        "settings": [protocol.AgentSettings, protocol.EnvironmentSettings, protocol.McpServerSettings],
        "environment": [protocol.EnvironmentSettings],
        "clone": [protocol.CloneSettings],
        "rules": [protocol.OutputRules],
        "findings.rules": [protocol.OutputRules],
        "rule": [protocol.OutputRule],
    }
    package = resources.files("bellpull")
    files = [*package.glob("job/**/*.py"), *package.glob("runners/**/runner.py")]
    files += [package / "runners/codebuild.py", package / "run_api/claim.py"]
    read = {each for file in files for each in keys_read_with_get(file.read_text()) if each[0] in holders}
    read -= {("settings", "path"), ("environment", "environment-variables")}  # Git's, and CodeBuild's.
    assert {holder for holder, _ in read} == set(holders)
    assert {
        (at, key) for at, key in read if all(key not in get_type_hints(of) for of in holders[at])
    } == set()

    usage = keys_read_with_get((package / "job/relay/meter.py").read_text())
    assert {key for holder, key in usage if holder == "reply"} <= set(get_type_hints(protocol.UsageReply))


def test_a_stored_brief_keeps_the_settings_that_another_release_wrote():
    settings = {"agent": {"command": "true", "of_another_release": [1]}, "environment": {"seconds": 5}}
    stored = json.dumps({"instructions": "", "goal": "", "event": "", "context": {}, **settings})
    assert launch.Brief.model_validate_json(stored).model_dump(include=set(settings)) == settings
