"""Run in a job, it tries each NAME=TARGET and prints what came of it.

A target is tcp:HOST:PORT, udp:HOST:PORT, unix:PATH, name:HOST, or an address for urllib, which uses a proxy.
"""

import os
import socket
import sys
import time
import urllib.request

PATIENCE_SECONDS = 4  # Less than a resolver waits for its first answer.


def is_reached(target):
    kind, _, rest = os.path.expandvars(target).partition(":")
    if kind == "name":
        return bool(socket.gethostbyname(rest))
    if kind in ("http", "https"):
        return urllib.request.urlopen(f"{kind}:{rest}", timeout=PATIENCE_SECONDS).read() == b"hello"
    family = socket.AF_UNIX if kind == "unix" else socket.AF_INET
    host, _, port = rest.rpartition(":")
    with socket.socket(family, socket.SOCK_DGRAM if kind == "udp" else socket.SOCK_STREAM) as caller:
        caller.settimeout(PATIENCE_SECONDS)
        caller.connect(rest.replace("@", "\0") if kind == "unix" else (host, int(port)))
        if kind == "udp":
            caller.send(b"?")
        return caller.recv(5) == b"hello"


for argument in sys.argv[1:]:
    name, _, target = argument.partition("=")
    began = time.monotonic()
    try:
        outcome = "reached" if is_reached(target) else "gave another answer"
    except OSError:
        outcome = "failed at once" if time.monotonic() < began + PATIENCE_SECONDS else "hung"
    sys.stdout.write(f"{name}: {outcome}\n")
