"""A cold start and no more: import a handler, and call it with the event on standard input.

Its last line has the answer, the modules that were loaded, and the processor's seconds since the process
began: in all, and up to each HTTP request.
"""

import http.client
import importlib
import json
import sys
import time
from typing import Any


def main(module: str) -> None:
    requests = []
    put_request = http.client.HTTPConnection.putrequest

    def note_request(
        self: http.client.HTTPConnection, method: str, url: str, *rest: Any, **more: Any
    ) -> None:
        requests.append((f"{method} {url}", time.process_time()))
        put_request(self, method, url, *rest, **more)

    http.client.HTTPConnection.putrequest = note_request  # type: ignore[method-assign]
    answer = importlib.import_module(module).handler(json.load(sys.stdin), None)
    seconds = time.process_time()
    print(
        json.dumps({"answer": answer, "seconds": seconds, "requests": requests, "modules": list(sys.modules)})
    )


if __name__ == "__main__":
    main(sys.argv[1])
