"""The build's role and Bedrock, as one mock on loopback."""

import base64
import json
import struct
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.world.agents.model import ANSWER, messages

ROLE = {"AccessKeyId": "THEROLE", "SecretAccessKey": "a", "Token": "b", "Expiration": "2099-01-01T00:00:00Z"}
NOT_SUBSCRIBED = (
    "Model access is denied due to IAM user or service role is not authorized to perform the required AWS "
    "Marketplace actions (aws-marketplace:ViewSubscriptions, aws-marketplace:Subscribe) to enable access to "
    "this model. Refer to the Amazon Bedrock documentation for further details. Your AWS Marketplace "
    "subscription for this model cannot be completed at this time. If you recently fixed this issue, try "
    "again after 5 minutes."
)


def _frame(event):
    """One message of AWS's event stream."""
    names = {":message-type": "event", ":event-type": "chunk", ":content-type": "application/json"}
    headers = b"".join(
        bytes([len(name)]) + name.encode() + struct.pack(">BH", 7, len(value)) + value.encode()
        for name, value in names.items()
    )
    payload = json.dumps({"bytes": base64.b64encode(json.dumps(event).encode()).decode()}).encode()
    lengths = struct.pack(">II", 16 + len(headers) + len(payload), len(headers))
    message = lengths + struct.pack(">I", zlib.crc32(lengths)) + headers + payload
    return message + struct.pack(">I", zlib.crc32(message))


def _conversation():
    command = f"echo COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT; cat <<'END'\n{ANSWER}\nEND"
    use = {"toolUseId": "finish", "name": "bash", "input": {"command": command}}
    return {
        "output": {"message": {"role": "assistant", "content": [{"toolUse": use}]}},
        "stopReason": "tool_use",
        "usage": {"inputTokens": 1000, "outputTokens": 100, "totalTokens": 1100},
    }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._send(*((200, ROLE) if self.path == "/role" else (404, {"message": "Nothing is here."})))

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.logins.append(self.headers.get("Authorization", ""))
        if not self.server.is_subscribed:
            self._send(403, {"message": NOT_SUBSCRIBED}, {"x-amzn-ErrorType": "AccessDeniedException"})
        elif self.path.endswith("/converse"):
            self._send(200, _conversation())
        elif self.path.endswith("/invoke-with-response-stream"):
            stream = b"".join(map(_frame, messages(request | {"model": "claude"})))
            self._send(200, stream, {"Content-Type": "application/vnd.amazon.eventstream"})
        else:
            self._send(404, {"message": "Nothing is here."})

    def _send(self, status, body, headers=None):
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        usual = {"Content-Type": "application/json", "Content-Length": str(len(content))}
        for name, value in (usual | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class Bedrock(ThreadingHTTPServer):
    def __init__(self, *, is_subscribed):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.is_subscribed, self.logins = is_subscribed, []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        super().__exit__(*error)
