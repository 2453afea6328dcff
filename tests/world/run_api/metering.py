# A dollar, at $10 for a million tokens out.
CALL = {"provider": "openai", "host": "gateway.test", "model": "gpt-5", "output_tokens": 100_000}


def report(job, sequence, *calls):
    status, answer = job.call("usage", {"sequence": sequence, "calls": calls or [CALL]})
    assert status == 200
    return answer
