"""The three things that a client can do: start a run, read it, and stop it."""

from collections.abc import Mapping

from bellpull.catalog.versions import resolve_flow
from bellpull.domain import run_id_for
from bellpull.errors import ApiError, FlowError
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.surfaces.direct import Task
from bellpull.surfaces.webhook.adapter import WebhookAdapter, WebhookRequest
from bellpull.surfaces.webhook.messages import ClientFailure, ClientRun
from bellpull.surfaces.webhook.secrets import signer
from bellpull.surfaces.wording import warning_for
from bellpull.telemetry import count
from bellpull.trigger import result_of, stop_run

MAX_BODY_BYTES = 256_000


def authenticate(services: Services, headers: Mapping[str, str], content: bytes) -> str:
    if len(content) > MAX_BODY_BYTES:
        raise ApiError(413, f"body: it may have {MAX_BODY_BYTES:,} bytes.")
    client = signer(services.webhook_secret, headers, content, services.clock())
    if client is None:
        count("WebhookRefused", outcome="unauthorized")
        raise ApiError(
            401, "webhook-signature: no client's secret matches, or webhook-timestamp is not recent."
        )
    return client


def start(services: Services, client: str, message_id: str, task: Task) -> ClientRun:
    config, flow = services.config_for_screening(task.project), task.workflow_definition
    if (settings := config.settings.webhook_clients.get(client)) is None:
        raise ApiError(401, f"The client {client} is not in the configuration.")
    if flow not in settings.flows:
        raise ApiError(403, f"workflow_definition: this client may start only {', '.join(settings.flows)}.")
    if config.consumer(flow) is None:
        raise ApiError(422, f"project: {flow} is not enabled for {task.project}.")
    user = config.user(settings.user)
    try:
        resolve_flow(config, flow, version=task.flow_version, user=user)
    except FlowError as error:
        raise ApiError(422, f"flow_version: {error}") from error
    request = WebhookRequest(
        run_id=run_id_for("webhook", client, message_id), client=client, user=user, task=task
    )
    # The row is written before the 202, so that the client can read and stop the run at once.
    WebhookAdapter(services).enrol(request)
    services.queue(services.environment.webhook_queue_url).send({"run_id": request.run_id})
    return ClientRun(run_id=request.run_id, status="created")


def _own_run(services: Services, client: str, run_id: str) -> Run:
    run = services.store.runs.get(run_id[:100])
    is_own = run and run.adapter_key == WebhookAdapter.adapter_key and run.request["client"] == client
    if not run or not is_own or client not in services.config().settings.webhook_clients:
        raise ApiError(404, "run_id: this client has no such run.")
    return run


def read(services: Services, client: str, run_id: str) -> ClientRun:
    run = _own_run(services, client, run_id)
    result, workload = result_of(services.store, run), run.running_workload
    return ClientRun(
        run_id=run_id,
        status="waiting" if run.is_waiting else run.status,
        waits_for=run.waits_for if run.is_waiting else None,
        job_url=workload.url if workload else None,
        answer=result if isinstance(result, str) else None,
        warning=warning_for(run),
        error=ClientFailure.of(result) if isinstance(result, FlowError) else None,
    )


def stop(services: Services, client: str, run_id: str) -> ClientRun:
    stop_run(services, _own_run(services, client, run_id).id, f"the client {client}")
    return read(services, client, run_id)
