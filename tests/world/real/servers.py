"""llama.cpp's server and LiteLLM's proxy, on loopback."""

import os
import re
import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

import yaml

from bellpull.sandbox.waiting import wait_for
from tests.world.real import parts

ANSWER = "Paris ☕ is the capital."
GATEWAY_KEY = "sk-made-up-for-the-gateway-and-long-enough"


def _get(url):
    with suppress(OSError), build_opener(ProxyHandler({})).open(url, timeout=60) as response:
        return response.read().decode()


@contextmanager
def _serving(command, health, folder, **variables):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", folder / "log"
    environment = {"PATH": os.defpath, "HOME": str(folder), "AWS_EC2_METADATA_DISABLED": "true", **variables}
    command = [*command, "--host", "127.0.0.1", "--port", str(port)]
    with (
        log.open("w") as file,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file) as process,
    ):
        try:
            wait_for(command[0], lambda: process.poll() is not None or _get(url + health), seconds=600)
            assert process.poll() is None, log.read_text()
            yield url
        finally:
            process.kill()


def llama(folder):
    """The grammar fixes the answer. Without it the cut model would never stop."""
    options = "-t 1 -np 1 -c 32768 --temp 0 --jinja --metrics --no-webui --offline --alias smol"
    model = ["--model", parts.model_file(), "--grammar", f'root ::= "{ANSWER}"']
    return _serving([parts.llama_server(), *model, *options.split()], "/health", folder)


def tokens_counted_by(llama_url):
    """How many the server has read, less those in its cache, and how many it has written."""
    metrics = _get(f"{llama_url}/metrics")
    names = ("prompt_tokens_total", "tokens_predicted_total")
    return [int(float(re.search(rf"(?m)^llamacpp:{name} (\S+)", metrics)[1])) for name in names]


@contextmanager
def litellm(folder, models):
    """`models` has LiteLLM's parameters for each name. Its address has a path, as a company's often does."""
    settings = {
        "model_list": [{"model_name": name, "litellm_params": given} for name, given in models.items()],
        "litellm_settings": {"drop_params": True, "telemetry": False},
        "general_settings": {"master_key": GATEWAY_KEY},
    }
    (folder / "litellm.yaml").write_text(yaml.safe_dump(settings))
    with _serving(
        [parts.python_programs() / "litellm", "--config", "litellm.yaml"],
        "/llm/health/liveliness",
        folder,
        SERVER_ROOT_PATH="/llm",
        LITELLM_MODE="PRODUCTION",
        LITELLM_LOCAL_MODEL_COST_MAP="True",
        LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS="True",
        DISABLE_ADMIN_UI="True",
    ) as url:
        yield f"{url}/llm"
