"""What the checks of a first deployment and of an upgrade share."""

from gitlab import Gitlab

from tests.world.paths import ROOT

MINISTACK_PYTHON = ROOT / "build/ministack/bin/python"
SAM = ROOT / "build/sam-cli/bin/sam"


def signed_in(gitlab, username):
    client = Gitlab(gitlab.url, private_token=f"sandbox-{username}")
    client.session.trust_env = False
    return client


def resources(stack):
    """The type and the physical id of each, by its logical id."""
    pages = stack.client("cloudformation").get_paginator("list_stack_resources")
    return {
        each["LogicalResourceId"]: (each["ResourceType"], each["PhysicalResourceId"])
        for each in pages.paginate(StackName=stack.name).search("StackResourceSummaries[]")
    }


def gateway_by_path(stack):
    """The API's own host name need not resolve, so its path in MiniStack is given as a custom domain."""
    return f"{stack.endpoint_url}/_aws/execute-api/{resources(stack)['Api'][1]}"
