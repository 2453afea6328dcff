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
ASIDE = "Opening days"
GEMINI = "/v1beta/models/MODEL:streamGenerateContent"
SHELL_TOOLS = ("Bash", "bash", "exec_command", "run_shell_command")


class ScriptedModel(ThreadingHTTPServer):
    """Speaks OpenAI's chat completions and responses, Anthropic's messages, and Gemini's API.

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
            "GOOGLE_GEMINI_BASE_URL": self.url,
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
        path = urlsplit(self.path).path
        named = re.search(r"/models/([^/:]+):", path)
        script = SCRIPTS.get(path.replace(named[0], "/models/MODEL:") if named else path)
        bearer = self.headers.get("Authorization", "").removeprefix("Bearer ")
        keys = (self.headers["X-Api-Key"], self.headers["X-Goog-Api-Key"], bearer)
        if script is None or not self.path.startswith("/"):
            self.refuse()
        elif self.server.key and self.server.key not in keys:
            self.reply(400, {"error": {"type": "invalid_request_error", "message": "The key is wrong."}})
        elif b'"compaction_trigger"' in data:  # Only OpenAI's own endpoint knows this item.
            self.reply(400, {"error": {"type": "invalid_request_error", "message": "Unknown input item."}})
        else:
            self.server.requests.append(request := json.loads(data) | ({"model": named[1]} if named else {}))
            self.reply(200, script(request))

    def reply(self, status, content):
        """A list is sent as a stream of events."""
        if isinstance(content, list):
            kind = "text/event-stream"
            text = "".join(map(as_event, content))
        else:
            kind, text = "application/json", json.dumps(content)
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())


def as_event(event):
    name = f"event: {event['type']}\n" if "type" in event else ""
    return f"{name}data: {json.dumps(event)}\n\n"


def shell_call(request, command):
    """The name and the arguments with which the request's own shell tool runs a command, if it has one."""
    for entry in request.get("tools") or ():
        for tool in entry.get("functionDeclarations") or [entry.get("function", entry)]:
            if tool.get("name") in SHELL_TOOLS:
                schemas = map(tool.get, ("input_schema", "parameters", "parametersJsonSchema"))
                schema = next(filter(None, schemas), {})
                name = "cmd" if "cmd" in schema.get("properties", ()) else "command"
                return tool["name"], example_of({"type": "object", **schema}) | {name: command}
    return None


def example_of(schema):
    """The least that a JSON schema asks for."""
    kind = str(schema.get("type")).lower()
    if kind == "object":
        return {name: example_of(schema["properties"][name]) for name in schema.get("required", ())}
    plain = {"integer": 1, "number": 1, "boolean": False, "array": []}
    return schema["enum"][0] if "enum" in schema else plain.get(kind, ASIDE)


def chat_completions(request):
    edited = any(message["role"] == "tool" for message in request["messages"])
    command = f"printf '%s\\n' COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT '{ANSWER}'" if edited else EDIT
    name, arguments = shell_call(request, command) or ("bash", {"command": command})
    function = {"name": name, "arguments": json.dumps(arguments)}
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
        name, arguments = shell_call(request, EDIT) or ("exec_command", {"cmd": EDIT})
        items += [
            {"type": "function_call", "call_id": "call", "name": name, "arguments": json.dumps(arguments)}
        ]
    usage = {"input_tokens": 1000, "output_tokens": 100, "total_tokens": 1100}
    return [
        {"type": "response.created", "response": {"id": "response"}},
        *({"type": "response.output_item.done", "item": item} for item in items),
        {"type": "response.completed", "response": {"id": "response", "usage": usage}},
    ]


def messages(request):
    edited = any(message["role"] == "assistant" for message in request["messages"])
    text = ANSWER if edited else PLAN if request.get("tools") else ASIDE  # A call for a title has no tools.
    blocks = [({"type": "text", "text": ""}, {"type": "text_delta", "text": text})]
    if calls := not edited and request.get("tools"):
        name, arguments = shell_call(request, EDIT) or ("Bash", {"command": EDIT})
        call = {"type": "tool_use", "id": "toolu_edit", "name": name, "input": {}}
        blocks += [(call, {"type": "input_json_delta", "partial_json": json.dumps(arguments)})]
    usage = {"input_tokens": 1000, "output_tokens": 100}
    message = {"id": f"msg_{edited}", "type": "message", "role": "assistant", "model": request["model"]}
    events = [{"type": "message_start", "message": {**message, "content": [], "usage": usage}}]
    for index, (block, delta) in enumerate(blocks):
        events += [
            {"type": "content_block_start", "index": index, "content_block": block},
            {"type": "content_block_delta", "index": index, "delta": delta},
            {"type": "content_block_stop", "index": index},
        ]
    end = {"stop_reason": "tool_use" if calls else "end_turn"}
    return [*events, {"type": "message_delta", "delta": end, "usage": usage}, {"type": "message_stop"}]


def generate_content(request):
    """A call with no shell tool is for something else, such as choosing a model, and may want JSON."""
    edited = any("functionResponse" in part for turn in request["contents"] for part in turn["parts"])
    settings, call = request.get("generationConfig", {}), shell_call(request, EDIT)
    if schema := settings.get("responseJsonSchema") or settings.get("responseSchema"):
        parts = [{"text": json.dumps(example_of(schema))}]
    elif call and not edited:
        parts = [{"text": PLAN}, {"functionCall": {"name": call[0], "args": call[1]}}]
    else:
        parts = [{"text": ANSWER if call else ASIDE}]
    return {
        "candidates": [{"index": 0, "content": {"role": "model", "parts": parts}, "finishReason": "STOP"}],
        "usageMetadata": {"promptTokenCount": 1000, "candidatesTokenCount": 100, "totalTokenCount": 1100},
        "modelVersion": request["model"],
    }


def endless(script):
    """It forgets what has been done, and so always asks for another command."""
    turns = itertools.count()

    def answer(request):
        reply = json.dumps(script(request | {"messages": [], "input": [], "contents": []}))
        return json.loads(re.sub(r'("(?:call_)?id": "\w+)', rf"\g<1>{next(turns)}", reply))

    return answer


SCRIPTS = {
    "/v1/chat/completions": chat_completions,
    "/v1/responses": responses,
    "/v1/messages": messages,
    GEMINI: lambda request: [generate_content(request)],
    "/v1beta/models/MODEL:generateContent": generate_content,
    "/v1beta/models/MODEL:countTokens": lambda _: {"totalTokens": 1000},
}
