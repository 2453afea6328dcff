"""Claude Code, isolated, signs its calls to Bedrock with the build's role. Both are mocks on loopback."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from tests.agents.test_presets import ROOT
from tests.job.rig import Rig, make_repository

ROLE = {"AccessKeyId": "THEROLE", "SecretAccessKey": "a", "Token": "b", "Expiration": "2099-01-01T00:00:00Z"}


class RoleAndBedrock(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.logins[self.path] = self.headers.get("Authorization", "")
        content = json.dumps(ROLE if self.path == "/role" else {"message": "No model is here."}).encode()
        self.send_response(200 if self.path == "/role" else 400)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.mark.slow
@pytest.mark.xdist_group("agents")
def test_the_builds_role_signs_the_calls(tmp_path):
    make_repository(tmp_path)
    rig = Rig(tmp_path, tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), RoleAndBedrock) as server:
        server.logins, url = {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        environment = {
            "CLAUDE_CODE_USE_BEDROCK": "1",
            "AWS_EC2_METADATA_DISABLED": "true",
            **dict.fromkeys(
                ("ANTHROPIC_BEDROCK_BASE_URL", "AWS_ENDPOINT_URL", "HTTP_PROXY", "HTTPS_PROXY"), url
            ),
            "NO_PROXY": "127.0.0.1",
        }
        agent = Agent(preset="claude-code", install="", model="anthropic.claude", environment=environment)
        rig.brief["agent"] = job_settings(agent) | {"withhold_variables": True}
        rig.environment |= {
            "PATH": f"{ROOT / '.venv-agents-npm/bin'}:{os.environ['PATH']}",
            "AWS_REGION": "us-east-1",
            "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{url}/role",
        }
        try:
            rig.run(rig.brief["agent"]["command"])
        finally:
            rig.close()
            server.shutdown()
    signed = [login for path, login in server.logins.items() if path.startswith("/model/anthropic.claude/")]
    assert signed and all("Credential=THEROLE/" in login for login in signed)
