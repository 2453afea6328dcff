"""The stand-in's limits of GitLab.com Free, with the headers of GitLab's `RequestThrottleData`."""

import pytest
import requests

from bellpull.sandbox.gitlab.errors import ApiError
from bellpull.sandbox.gitlab.faults import RateLimits


def figures(headers):
    return [int(headers[f"RateLimit-{name}"]) for name in ("Limit", "Observed", "Remaining", "Reset")]


def refusal(limits, username, now):
    with pytest.raises(ApiError) as refused:
        limits.count_call(username, now)
    return refused.value.headers


def test_each_account_has_a_hundred_calls_in_a_minute_of_the_clock():
    limits = RateLimits.of_free_plan()
    assert [figures(limits.count_call("one", 24)) for _ in range(100)][-1] == [100, 100, 0, 60]
    headers = refusal(limits, "one", 24.5)
    assert (headers["Retry-After"], headers["RateLimit-ResetTime"]) == ("36", "Thu, 01 Jan 1970 00:01:00 GMT")
    assert figures(limits.count_call("other", 25)) == [100, 1, 99, 60]
    assert figures(limits.count_call("one", 60)) == [100, 1, 99, 120]


def test_the_limit_for_the_hour_shows_only_when_it_has_least_left():
    limits = RateLimits.of_free_plan()
    answers = [figures(limits.count_call("one", call // 90 * 60)) for call in range(5000)]
    assert (answers[4860], answers[4950]) == ([100, 1, 99, 3300], [84, 4951, 49, 3600])
    assert refusal(limits, "one", 3400)["Retry-After"] == "200"


def test_callers_without_a_token_have_sixty_calls_an_hour():
    limits = RateLimits.of_free_plan()
    for minute in range(60):
        limits.count_call(None, minute * 60)
    assert refusal(limits, None, 3590)["Retry-After"] == "10"


def test_answers_carry_the_headers_once_the_limits_are_on(stand_in):
    def headers():
        return requests.get(f"{stand_in.url}/api/v4/user", headers={"PRIVATE-TOKEN": "sandbox-guest"}).headers

    assert "RateLimit-Remaining" not in headers()
    stand_in.use_free_plan_limits()
    assert headers()["RateLimit-Remaining"] == "99"
