"""The order of `trigger()`, and what the failure of each step leads to."""

import pytest
from pydantic import ValidationError

from bellpull.errors import MAX_TRIES
from bellpull.identity import composite
from bellpull.store.runs import LEASE_SECONDS
from bellpull.trigger import Adapter, FlowError, PassingFault, Reason, Resource, TriggerBundle, User
from tests.world.world import CONFIG, SHOP

STARTED = ["on_request_received", "build_trigger_bundle", "build_callback_context", "on_flow_started"]


class Killed(BaseException):
    pass


def test_hooks_run_in_order_and_the_context_holds_the_receipt(world, probe):
    workflow = probe.fire()
    assert probe.calls == STARTED
    assert workflow.callback_context["note"] == 7
    assert [pipeline["name"] for pipeline in world.pipelines()] == [probe.run_id]


def test_a_duplicate_ends_at_the_claim(world, probe, metrics):
    probe.fire()
    world.clock.now += 10 * LEASE_SECONDS
    probe.fire()
    assert probe.calls == STARTED
    assert len(metrics("DuplicateRequests")) == len(world.pipelines()) == 1


def test_a_duplicate_resumes_a_dead_attempt_once_its_lease_is_over(world, probe):
    probe.raises["build_trigger_bundle"] = [Killed()]
    with pytest.raises(Killed):
        probe.fire()
    probe.fire()
    assert world.pipelines() == []
    world.clock.now += LEASE_SECONDS + 1
    probe.fire()
    assert probe.calls.count("on_request_received") == len(world.pipelines()) == 1


def test_without_an_acknowledgement_nothing_runs(world, probe, metrics):
    probe.raises["on_request_received"] = [RuntimeError("no")]
    assert probe.fire().outcome.reason == Reason.HOOK_FAILED
    assert "build_trigger_bundle" not in probe.calls
    assert world.pipelines() == []
    assert len(metrics("AcknowledgementsFailed")) == 1


def test_the_bundles_reason_reaches_the_failure_hook_with_no_workflow(world, probe):
    probe.raises["build_trigger_bundle"] = [FlowError(Reason.FLOW_NOT_ENABLED, "Not here.")]
    probe.fire()
    assert probe.args["on_flow_failed"] == (Reason.FLOW_NOT_ENABLED, None)
    context, error = probe.args["deliver_error"]
    assert (context.note, error.detail, world.pipelines()) == (7, "Not here.", [])


def test_an_error_in_linking_is_not_hidden(world, probe, monkeypatch):
    monkeypatch.setattr(composite, "link_for_ai_flow", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        probe.fire()
    assert world.pipelines() == []


def test_a_start_that_breaks_off_every_time_still_ends(world, probe):
    probe.raises["build_trigger_bundle"] = [Killed() for _ in range(MAX_TRIES)]
    for _ in range(MAX_TRIES):
        with pytest.raises(Killed):
            probe.fire()
        world.clock.now += LEASE_SECONDS + 1
    probe.fire()
    assert probe.args["on_flow_failed"] == (Reason.EXECUTE_WORKFLOW_FAILED, None)


def test_linking_needs_both_parties_and_an_enforcing_account(probe):
    account, user = probe.fields["service_account"], probe.fields["current_user"]
    link = composite.link_for_ai_flow(account, user)
    assert (link.service_account_id, link.scoped_user_id) == (account.id, user.id)
    assert composite.link_for_ai_flow(None, user) is None
    assert composite.link_for_ai_flow(account, None) is None
    assert (
        composite.link_for_ai_flow(account.model_copy(update={"composite_identity_enforced": False}), user)
        is None
    )
    assert probe.fire().launch.link == link


@pytest.mark.parametrize("missing", ["flag", "run tokens"])
def test_an_enforcing_account_with_no_link_cannot_run(world, probe, missing):
    if missing == "flag":
        world.apply(CONFIG + "flags: {ai_flow_triggers_use_composite_identity: false}")
    else:
        del world.secrets["GitLabSecret"]["run_token_key"]
        world.cold_start()
    probe.fire()
    assert probe.args["on_flow_failed"] == (Reason.SERVICE_ACCOUNT_ERROR, None)


def test_an_account_that_does_not_enforce_runs_unlinked(world, probe):
    account = probe.fields["service_account"]
    probe.fields["service_account"] = account.model_copy(update={"composite_identity_enforced": False})
    assert probe.fire().launch.link is None
    assert world.job().start()


def test_the_account_is_added_to_the_project_and_then_costs_one_lookup(world, probe):
    account = probe.fields["service_account"]
    member = f"{SHOP}/members/{account.id}"
    if any(m["id"] == account.id for m in world.api("owner").http_get(f"{SHOP}/members")):
        world.api("owner").http_delete(member)
    probe.fire()
    assert world.api("owner").http_get(member)["access_level"] == 30
    probe.run_id = "b" * 24
    world.gitlab.calls.clear()
    probe.fire()
    assert [call.method for call in world.gitlab.calls if "/members" in call.path] == ["GET"]


def test_refused_membership_is_a_service_account_error(world, probe):
    world.gitlab.fail("GET", "/members/all/", status=404)
    world.gitlab.fail("POST", "/members$", status=405)
    probe.fire()
    assert probe.args["on_flow_failed"] == (Reason.SERVICE_ACCOUNT_ERROR, None)
    assert world.pipelines() == []


def test_a_refused_pipeline_is_execute_workflow_failed(world, probe):
    world.gitlab.fail("POST", "/pipeline$", status=400, times=None)
    probe.fire()
    assert probe.args["on_flow_failed"] == (Reason.EXECUTE_WORKFLOW_FAILED, None)


def test_a_passing_fault_resumes_at_the_step_it_reached(world, probe):
    world.gitlab.fail("POST", "/pipeline$", status=502, after_effect=True)
    probe.fire()
    assert "on_flow_started" not in probe.calls
    world.drain()
    assert probe.calls == STARTED
    assert len(world.pipelines()) == 1


def test_only_the_last_try_becomes_a_reason(world, probe):
    probe.raises["build_trigger_bundle"] = [PassingFault("Down.") for _ in range(MAX_TRIES)]
    probe.fire()
    world.drain()
    assert probe.calls.count("build_trigger_bundle") == MAX_TRIES
    assert probe.calls.count("on_flow_failed") == 1
    assert probe.args["deliver_error"][1].detail == "Down."


@pytest.mark.parametrize("hook", ["on_flow_started", "on_flow_completed"])
def test_the_answer_arrives_when_a_safe_hook_raises(world, probe, metrics, hook):
    probe.raises[hook] = [RuntimeError("no")]
    probe.fire()
    world.answer("Here it is.")
    assert probe.calls[-2:] == ["deliver_result", "on_flow_completed"]
    assert probe.args["deliver_result"][1] == "Here it is."
    assert [metric["hook"] for metric in metrics("HooksFailed")] == [hook]


def test_the_base_stamps_the_context_over_the_adapters_values(probe):
    probe.own_context.update(adapter="other", service_account_id=-1, flow_reference="x", flow_version="9")
    assert probe.fire().callback_context == {
        "run_id": probe.run_id,
        "note": 7,
        "adapter": "probe",
        "service_account_id": probe.fields["service_account"].id,
        "flow_reference": "developer/v1",
    }


@pytest.mark.parametrize(
    ("resource", "branch", "expected"),
    [
        (Resource(kind="issue", iid=4), None, (4, None, "main")),
        (Resource(kind="merge_request", iid=5), "topic", (None, 5, "topic")),
        (None, None, (None, None, "main")),
    ],
)
def test_the_resource_and_branch_are_translated(probe, resource, branch, expected):
    probe.fields.update(resource=resource, source_branch=branch)
    launch = probe.fire().launch
    assert (launch.issue_id, launch.merge_request_id, launch.source_branch) == expected


def test_a_bundle_is_frozen_and_takes_exactly_its_fields(probe):
    with pytest.raises(ValidationError, match="extra"):
        TriggerBundle(**probe.fields, extra=1)
    for name in probe.fields:
        with pytest.raises(ValidationError, match=name):
            TriggerBundle(**{key: value for key, value in probe.fields.items() if key != name})
    with pytest.raises(ValidationError, match="frozen"):
        TriggerBundle(**probe.fields).current_user = User(id=1, username="other")


def test_an_adapter_can_neither_repeat_a_key_nor_replace_the_mechanism(probe):
    with pytest.raises(TypeError, match="repeats the adapter key 'probe'"):
        type("Twin", (Adapter,), {"adapter_key": "probe"})
    with pytest.raises(TypeError, match="may not replace trigger"):
        type("Shortcut", (Adapter,), {"trigger": lambda self, request: None})
