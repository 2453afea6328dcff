"""The official SDK's client uses the SDK's server through the job, in each form of the protocol."""

import asyncio
import sys

import pytest
from mcp import Client, MCPError, StdioServerParameters

from tests.world.agents import mcp_tracker
from tests.world.agents.mcp_tracker import FOUND, running_tracker, settings_for
from tests.world.jobs.mcp_relay import eventually

pytestmark = pytest.mark.slow


def using(server, mode, work):
    async def use():
        async with Client(server, mode=mode) as client:
            return await work(client)

    return asyncio.run(use())


async def said(client, tool, **arguments):
    return (await client.call_tool(tool, arguments)).content[0].text


@pytest.mark.parametrize("mode", ["legacy", "auto"])
@pytest.mark.parametrize("options", [{}, {"json_response": True}, {"stateless_http": True}], ids=str)
def test_it_sees_and_calls_only_the_listed_tools(job, mode, options):
    async def work(client):
        assert client.protocol_version == ("2025-11-25" if mode == "legacy" else "2026-07-28")
        assert [tool.name for tool in (await client.list_tools()).tools] == ["search", "whoami"]
        assert await said(client, "search", query="carts") == f"{FOUND} carts."
        assert await said(client, "whoami", region="é") == "You are Bearer [redacted] in é."
        for refused in (
            said(client, "erase_project"),
            client.read_resource("tracker://customers"),
            client.get_prompt("triage"),
        ):
            with pytest.raises(MCPError, match="This run may"):
                await refused

    with running_tracker(**options) as tracker:
        job.start(tracker=settings_for(tracker.url, tools=["search", "whoami"]))
        using(job.offer.servers["tracker"]["url"], mode, work)
        if mode == "legacy" and "stateless_http" not in options:
            eventually(
                lambda: tracker.verbs.count("DELETE") == 2
            )  # The greeting's session, and the client's.
    assert (tracker.done, job.problems) == (["search carts"], {})
    assert [status for _, status in job.commands] == [0, 0, 1]


def test_without_a_list_it_has_resources_and_prompts_too(job):
    async def work(client):
        assert (await client.read_resource("tracker://customers")).contents[
            0
        ].text == "The list of customers."
        assert (await client.get_prompt("triage")).messages[0].content.text == "Triage it."

    with running_tracker() as tracker:
        job.start(tracker=settings_for(tracker.url))
        using(job.offer.servers["tracker"]["url"], "auto", work)


@pytest.mark.parametrize("mode", ["legacy", "auto"])
def test_it_starts_a_server_with_a_command_which_later_dies(job, mode):
    async def work(client):
        assert await said(client, "search", query="carts") == f"{FOUND} carts."
        assert not job.problems
        with pytest.raises(MCPError):
            await said(client, "search", query="crash")

    job.start(local={"command": sys.executable, "args": ["-I", mcp_tracker.__file__]})
    using(
        StdioServerParameters(**{key: job.offer.servers["local"][key] for key in ("command", "args")}),
        mode,
        work,
    )
    assert job.commands == [
        ('mcp local: search {"query": "carts"}', 0),
        ('mcp local: search {"query": "crash"}', 1),
    ]
    assert job.problems == {"local": "unreachable"}
