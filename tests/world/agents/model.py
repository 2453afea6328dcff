"""A scripted model on loopback. It has the agent run one shell command, then gives a final message."""

import itertools
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

KEY = "scripted-model-key"
PLAN = "I will edit the README."
EDIT = "printf 'Open every day.\\n' >> README.md"
ANSWER = "The README now gives the opening days."


class ScriptedModel(ThreadingHTTPServer):
    """Speaks OpenAI's chat completions and responses, and Anthropic's messages.

    It is also the agent's proxy, which forwards nothing and notes what was asked for in `elsewhere`.
    """

    def __init__(self, key=KEY):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key, self.requests, self.elsewhere = key, [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def environment(self):
        return {
            "ANTHROPIC_BASE_URL": self.url,
            "OPENAI_BASE_URL": f"{self.url}/v1",
            **dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), self.url),
            **dict.fromkeys(("NO_PROXY", "no_proxy"), "127.0.0.1,localhost"),
        }


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def refuse(self):
        if not self.path.startswith("/"):
            self.server.elsewhere.append(self.path)
        self.send_error(404)

    do_CONNECT = do_GET = do_HEAD = refuse

    def do_POST(self):
        data = self.rfile.read(int(self.headers["Content-Length"]))
        script = SCRIPTS.get(urlsplit(self.path).path)
        bearer = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if script is None or not self.path.startswith("/"):
            self.refuse()
        elif self.server.key and self.server.key not in (self.headers["X-Api-Key"], bearer):
            self.reply(400, {"error": {"type": "invalid_request_error", "message": "The key is wrong."}})
        elif b'"compaction_trigger"' in data:  # Only OpenAI's own endpoint knows this item.
            self.reply(400, {"error": {"type": "invalid_request_error", "message": "Unknown input item."}})
        else:
            self.server.requests.append(request := json.loads(data))
            self.reply(200, script(request))

    def reply(self, status, content):
        """A list is sent as a stream of events."""
        if isinstance(content, list):
            kind = "text/event-stream"
            text = "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in content)
        else:
            kind, text = "application/json", json.dumps(content)
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())


def chat_completions(request):
    edited = any(message["role"] == "tool" for message in request["messages"])
    command = f"printf '%s\\n' COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT '{ANSWER}'" if edited else EDIT
    function = {"name": "bash", "arguments": json.dumps({"command": command})}
    call = {"id": f"call_{edited}", "type": "function", "function": function}
    message = {"role": "assistant", "content": None if edited else PLAN, "tool_calls": [call]}
    return {
        "id": "completion",
        "object": "chat.completion",
        "created": 0,
        "model": request["model"],
        "choices": [{"index": 0, "message": message, "finish_reason": "tool_calls"}],
        "usage": {"prompt_tokens": 1000, "completion_tokens": 100, "total_tokens": 1100},
    }


def responses(request):
    edited = any(item.get("type") == "function_call_output" for item in request["input"])
    text = {"type": "output_text", "text": ANSWER if edited else PLAN}
    items = [{"type": "message", "id": f"msg_{edited}", "role": "assistant", "content": [text]}]
    if not edited:
        arguments = json.dumps({"cmd": EDIT})
        items += [
            {"type": "function_call", "call_id": "call", "name": "exec_command", "arguments": arguments}
        ]
    usage = {"input_tokens": 1000, "output_tokens": 100, "total_tokens": 1100}
    return [
        {"type": "response.created", "response": {"id": "response"}},
        *({"type": "response.output_item.done", "item": item} for item in items),
        {"type": "response.completed", "response": {"id": "response", "usage": usage}},
    ]


def messages(request):
    edited = any(message["role"] == "assistant" for message in request["messages"])
    blocks = [({"type": "text", "text": ""}, {"type": "text_delta", "text": ANSWER if edited else PLAN})]
    if not edited:
        call = {"type": "tool_use", "id": "toolu_edit", "name": "Bash", "input": {}}
        blocks += [(call, {"type": "input_json_delta", "partial_json": json.dumps({"command": EDIT})})]
    usage = {"input_tokens": 1000, "output_tokens": 100}
    message = {"id": f"msg_{edited}", "type": "message", "role": "assistant", "model": request["model"]}
    events = [{"type": "message_start", "message": {**message, "content": [], "usage": usage}}]
    for index, (block, delta) in enumerate(blocks):
        events += [
            {"type": "content_block_start", "index": index, "content_block": block},
            {"type": "content_block_delta", "index": index, "delta": delta},
            {"type": "content_block_stop", "index": index},
        ]
    end = {"stop_reason": "end_turn" if edited else "tool_use"}
    return [*events, {"type": "message_delta", "delta": end, "usage": usage}, {"type": "message_stop"}]


def endless(script):
    """It forgets what has been done, and so always asks for another command."""
    turns = itertools.count()

    def answer(request):
        reply = json.dumps(script(request | {"messages": [], "input": []}))
        return json.loads(re.sub(r'("(?:call_)?id": "\w+)', rf"\g<1>{next(turns)}", reply))

    return answer


SCRIPTS = {"/v1/chat/completions": chat_completions, "/v1/responses": responses, "/v1/messages": messages}
