"""Lambda's runtime in little: import a handler, call it with the event on standard input, and again.

It prints a line after the first answer, and then the median seconds of the warm calls.
"""

import importlib
import json
import sys
import time


class Context:
    function_name = "benchmark"
    invoked_function_arn = "arn:aws:lambda:us-east-1:123456789012:function:benchmark"
    aws_request_id = "request"
    log_stream_name = "stream"


def main(module: str, warm_calls: int) -> None:
    text = sys.stdin.read()
    handler = importlib.import_module(module).handler

    def invoke() -> float:
        event = json.loads(text)  # Bolt changes the event that it is given.
        began = time.perf_counter()
        status = handler(event, Context())["statusCode"]
        if status != 200:
            sys.exit(f"{module} answered {status}.")
        return time.perf_counter() - began

    invoke()
    print("answered", flush=True)
    print(sorted(invoke() for _ in range(warm_calls))[warm_calls // 2])


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
