"""Packages the project's own template, as the SAM CLI would, and deploys it to the emulator."""

import io
import json
import secrets
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from samtranslator.yaml_helper import yaml_parse  # type: ignore[import-untyped]

from bellpull.sandbox.emulator import Emulator
from bellpull.sandbox.waiting import SandboxError, wait_for

_BUCKET = "bellpull-artifacts"
_EMPTY_ZIP = b"PK\x05\x06" + bytes(18)
_PACKAGE = Path(__file__).resolve().parents[1]


def project_root() -> Path:
    """Return the folder with template.yaml and functions/: the copy in a wheel, or else the checkout."""
    for root in (_PACKAGE / "sandbox/application", _PACKAGE.parents[1]):
        if (root / "template.yaml").is_file():
            return root
    raise SandboxError("This copy of Bellpull has no template.yaml for the sandbox. Install it again.")


def deploy(
    emulator: Emulator,
    stack_name: str,
    gitlab_url: str,
    slack_url: str,
    overrides: Mapping[str, str] | None = None,
    *,
    fills_layer: bool = True,
) -> None:
    """Without `fills_layer`, functions import this installation of Bellpull.

    That is quicker, since each worker would unpack and compile a layer of its own.
    """
    root = project_root()
    template: dict[str, Any] = yaml_parse((root / "template.yaml").read_text())
    # The API's own address is a host name that need not resolve. MiniStack also serves it under a path,
    # and this tag fixes the id in that path beforehand, so that it can be given as a custom domain would be.
    api_id = secrets.token_hex(4)
    template["Resources"]["Api"]["Properties"].setdefault("Tags", {})["ms-custom-id"] = api_id
    # Here a webhook is lost only on purpose, and should stay so until `bellpull redrive`.
    template["Resources"]["FlowTriggersFunction"]["Properties"]["Events"].pop("Todos", None)
    parameters = {
        "GitLabUrl": gitlab_url,
        "GatewayUrl": f"{emulator.endpoint}/_aws/execute-api/{api_id}",
        "SlackApiUrl": f"{slack_url}/api/",
        "EnableSlack": "true",
        "EnableWebhook": "true",
        "EnableCodeBuild": "true",
        **(overrides or {}),
    }

    s3 = emulator.session.client("s3", endpoint_url=emulator.endpoint)
    cloudformation = emulator.session.client("cloudformation", endpoint_url=emulator.endpoint)
    emulator.wait_until_ready()
    s3.create_bucket(Bucket=_BUCKET)
    for name, resource in template["Resources"].items():
        if resource["Type"] == "AWS::Serverless::Function":
            key, archive = "CodeUri", _archive(root / resource["Properties"]["CodeUri"], "")
        elif resource["Type"] == "AWS::Serverless::LayerVersion":
            key, archive = "ContentUri", _archive(_PACKAGE, "python/bellpull") if fills_layer else _EMPTY_ZIP
        else:
            continue
        s3.put_object(Bucket=_BUCKET, Key=name, Body=archive)
        resource["Properties"][key] = f"s3://{_BUCKET}/{name}"
    # A template of over 51,200 bytes is taken only from a bucket.
    s3.put_object(Bucket=_BUCKET, Key="template.json", Body=json.dumps(template).encode())
    cloudformation.create_stack(
        StackName=stack_name,
        TemplateURL=f"{emulator.endpoint}/{_BUCKET}/template.json",
        Parameters=[{"ParameterKey": key, "ParameterValue": value} for key, value in parameters.items()],
        Capabilities=["CAPABILITY_IAM", "CAPABILITY_AUTO_EXPAND"],
    )

    def final_status() -> str | None:
        status = cloudformation.describe_stacks(StackName=stack_name)["Stacks"][0]["StackStatus"]
        return None if status.endswith("IN_PROGRESS") else status

    if wait_for("the stack to deploy", final_status) != "CREATE_COMPLETE":
        events = cloudformation.describe_stack_events(StackName=stack_name)["StackEvents"]
        reasons = [
            f"{event['LogicalResourceId']}: {event.get('ResourceStatusReason')}"
            for event in events
            if event["ResourceStatus"].endswith("FAILED")
        ]
        raise SandboxError("\n".join(["template.yaml did not deploy.", *reasons]))


def physical_ids(emulator: Emulator, stack_name: str, resource_type: str) -> dict[str, str]:
    """Map the logical id of each resource of that type to its name in the emulator."""
    cloudformation = emulator.session.client("cloudformation", endpoint_url=emulator.endpoint)
    return {
        resource["LogicalResourceId"]: resource["PhysicalResourceId"]
        for resource in cloudformation.describe_stack_resources(StackName=stack_name)["StackResources"]
        if resource["ResourceType"] == resource_type
    }


def _archive(folder: Path, prefix: str) -> bytes:
    """Zip a folder for Lambda.

    Dependencies are left out: MiniStack runs functions on this interpreter, which has them.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("*")):
            relative = path.relative_to(folder)
            if path.is_file() and "__pycache__" not in relative.parts:
                archive.write(path, Path(prefix, relative))
    return content.getvalue()
