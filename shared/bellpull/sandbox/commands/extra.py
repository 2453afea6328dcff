"""Says how to get the sandbox's dependencies, which a plain installation leaves out."""

import json
import shlex
import sys
from importlib import metadata
from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import url2pathname

from bellpull.errors import BellpullError

_MODULES = ("gitlab", "ministack", "python_multipart", "ruff", "samtranslator", "starlette", "uvicorn")


def require_sandbox_extra() -> None:
    if all(find_spec(name) for name in _MODULES):
        return
    command = shlex.join([sys.executable, "-m", "pip", "install", *_requirement()])
    raise BellpullError(
        "The sandbox needs the extra bellpull[sandbox], which is not installed. "
        f"Install it from Bellpull's checkout, wheel or git URL:\n\n  {command}"
    )


def _requirement() -> list[str]:
    """Name where this copy came from (PEP 610). With a name alone, pip could fetch a stranger's package."""
    try:
        origin = json.loads(metadata.distribution("bellpull").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if "url" not in origin:
        return ["/path/to/bellpull[sandbox]"]
    if origin.get("dir_info", {}).get("editable"):
        return ["-e", url2pathname(urlsplit(origin["url"]).path) + "[sandbox]"]
    if vcs := origin.get("vcs_info"):
        url = origin["url"].replace("file:///", "file://localhost/")  # Older pips insist on a host.
        return [f"bellpull[sandbox] @ {vcs['vcs']}+{url}@{vcs['commit_id']}"]
    return [f"bellpull[sandbox] @ {origin['url']}"]
