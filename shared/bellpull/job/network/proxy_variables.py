"""The variables that send programs to the job's proxy."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from urllib.parse import urlsplit

# These would name a company's proxy, which only the job can reach now.
OTHER_PROXY_VARIABLE = re.compile(
    rb"(https?|all|no)_proxy|(npm_config|yarn|pip|cargo)_(https?_|no)?proxy", re.I
)
PROXY_ADDRESS_VARIABLES = (
    *("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"),
    *("npm_config_proxy", "npm_config_https_proxy"),  # These outrank an .npmrc.
    *("YARN_HTTP_PROXY", "YARN_HTTPS_PROXY"),  # Yarn 2 and later read no others.
)
NO_PROXY_VARIABLES = ("no_proxy", "NO_PROXY", "npm_config_noproxy")


def java_proxy_options(url: str, direct: Sequence[str]) -> str:
    address = urlsplit(url)
    parts = {"Host": address.hostname, "Port": address.port}
    options = [f"-D{scheme}.proxy{part}={parts[part]}" for scheme in ("http", "https") for part in parts]
    for_maven = "-Daether.connector.http.useSystemProperties=true"
    return " ".join([*options, f"-Dhttp.nonProxyHosts={'|'.join(direct)}", for_maven])


def with_proxy(given: Mapping[bytes, bytes], url: str, direct: Sequence[str]) -> dict[bytes, bytes]:
    """Return the environment with this proxy in place of any other, for all but the `direct` hosts."""
    own = {
        **dict.fromkeys(PROXY_ADDRESS_VARIABLES, url),
        **dict.fromkeys(NO_PROXY_VARIABLES, ",".join(direct)),
        "NODE_USE_ENV_PROXY": "1",
    }
    java = given.get(b"JAVA_TOOL_OPTIONS", b""), java_proxy_options(url, direct).encode()
    return {
        **{name: value for name, value in given.items() if not OTHER_PROXY_VARIABLE.fullmatch(name)},
        **{name.encode(): value.encode() for name, value in own.items()},
        b"JAVA_TOOL_OPTIONS": b" ".join(java).strip(),  # The last of two equal options counts.
    }
