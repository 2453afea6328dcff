"""Running the agent."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

from bellpull.brief.job_notes import missing_servers_notes, whole_prompt
from bellpull.job.agent.attachments import ATTACHMENTS_FOLDER
from bellpull.job.agent.dialogue.conversation import AgentConversation
from bellpull.job.agent.dialogue.protocols import DIALOGUES
from bellpull.job.agent.heartbeat import Heartbeat
from bellpull.job.agent.mcp_offer import McpOffer
from bellpull.job.agent.setup_on_demand import SetupOnDemand
from bellpull.job.agent.shell import AgentShell, encoded_variables
from bellpull.job.agent.tool import install_tool
from bellpull.job.agent.transcript.sending import Recorder
from bellpull.job.clone.copies import SKILLS_FOLDER
from bellpull.job.environment import context_variable, text_variable
from bellpull.job.gateway import Gateway
from bellpull.job.hand_in.output_files import OUTPUT_FOLDER
from bellpull.job.output import Output
from bellpull.job.process import require_success
from bellpull.job.relay.server import model_access
from bellpull.job.stop import StepFailed, Stop, say
from bellpull.job.text import json_bytes
from bellpull.job_protocol import ClaimReply

CANNOT_RUN = (
    "The agent exited with status {status}: a program is missing, or is where only root can run it, such as "
    "under /root. Install it where every user can, or set `isolate: false` for this agent."
)


class AgentProcess:
    def __init__(
        self,
        gateway: Gateway,
        brief: ClaimReply,
        folder: Path,
        output: Output,
        stop: Stop,
        shell: AgentShell,
        heartbeat: Heartbeat,
    ) -> None:
        self._gateway, self._brief, self._folder = gateway, brief, folder
        self._output, self._stop = output, stop
        self._settings = brief["agent"]
        self._shell, self._heartbeat = shell, heartbeat
        self.setup: SetupOnDemand | None = None

    def run(
        self, notes: Sequence[str], exports: Mapping[bytes, bytes], mcp: McpOffer, recorder: Recorder
    ) -> None:
        say("Running the agent")
        if tool := self._brief.get("tool"):
            install_tool(tool, self._folder)
        brief, output = self._brief, self._output
        output.start(self._settings.get("output"))
        output.findings.transcript = recorder.new_transcript()
        variables = {**exports, **self._run_variables(), **encoded_variables(mcp.variables)}
        notes = [*notes, *missing_servers_notes(mcp.problems.by_server)]
        # A file, unlike a pipe, cannot block on an agent that never reads it.
        prompt = self._folder / "prompt.txt"
        prompt.write_bytes(whole_prompt(brief["instructions"], notes, brief["goal"]).encode(errors="replace"))
        text, conversation = prompt.read_bytes().decode(), None
        if (protocol := self._settings.get("protocol", "")) in DIALOGUES:
            variables[b"BELLPULL_PROTOCOL"] = protocol.encode()
            checkout = self._folder / "checkout"
            conversation = AgentConversation(
                DIALOGUES[protocol], text, output.findings, checkout, self._stop, mcp
            )
        recorder.given = conversation.given if conversation else lambda: [text]
        with prompt.open("rb") as stdin, self._heartbeat.with_progress(conversation):
            status = self._run_with_model(conversation or stdin, variables, mcp)
        self._judge(status)
        if conversation and not conversation.is_over:
            output.has_failed = True
            raise StepFailed("The agent exited before it had finished its turn.")

    def _judge(self, status: int) -> None:
        """Raise unless the agent has succeeded.

        An agent that was refused a call to the model has failed, whatever its exit status.
        """
        output = self._output
        if self._stop.refusal:
            raise self._stop.refusal
        if status in (126, 127) and self._shell.confinement:
            raise StepFailed(CANNOT_RUN.format(status=status), code="program_missing")
        output.has_failed, output.exit_status = status > 0, status
        require_success("The agent", status)
        if "error" in output.findings.texts:
            raise StepFailed("The agent reported an error.")

    def _run_with_model(
        self, stdin: IO[bytes] | AgentConversation, variables: Mapping[bytes, bytes], mcp: McpOffer
    ) -> int:
        shell, settings = self._shell, self._settings
        is_relayed = bool(settings.get("isolate") or settings.get("model_headers"))
        with model_access(shell.variables, is_relayed, self._gateway, self._stop, shell.listen) as access:
            try:
                variables = {**variables, **encoded_variables(access)}
                plain = contextlib.nullcontext(self._output.add_output)
                with self.setup.offered(variables) if self.setup else plain as keep_output:
                    return shell.run(settings["command"], stdin, keep_output, variables)
            finally:
                mcp.problems.is_closed = True
                shell.end_daemons()
                with shell.as_user():
                    self._output.findings.close(shell.own_folder)

    def _run_variables(self) -> dict[bytes, bytes]:
        context_file = self._folder / "context.json"
        context_file.write_bytes(json_bytes(self._brief["context"]))
        return {
            b"AI_FLOW_INPUT": text_variable(self._brief["goal"]),
            b"AI_FLOW_CONTEXT": context_variable(self._brief["context"]),
            b"AI_FLOW_EVENT": text_variable(self._brief["event"]),
            b"BELLPULL_CONTEXT_FILE": bytes(context_file),
            b"BELLPULL_OUTPUT_DIR": bytes(self._folder / OUTPUT_FOLDER),
            b"BELLPULL_ATTACHMENTS_DIR": bytes(self._folder / ATTACHMENTS_FOLDER),
            b"BELLPULL_SKILLS_DIR": bytes(self._folder / SKILLS_FOLDER),
            b"BELLPULL_READ_URL": f"{self._gateway.url}/read".encode(),
            b"BELLPULL_READ_TOKEN": self._brief["read_token"].encode(),
        }
