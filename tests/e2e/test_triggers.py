"""Flow triggers on the deployed template, where writes really race."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bellpull.cli.triggers import trigger_report
from bellpull.sandbox.waiting import wait_for

pytestmark = pytest.mark.xdist_group("e2e")


@pytest.mark.slow
def test_sixteen_racing_first_events_leave_one_row_and_all_run(sandbox, ask, metrics_of):
    triggers, shop = sandbox.stack.store.triggers, sandbox.gitlab.project_id("acme/web/shop")
    account = sandbox.gitlab.user_id("bellpull-developer")
    rows = triggers.of_project(shop)
    (row,) = (row for row in rows if (row.account_id, row.event) == (account, "mention"))

    shop_issues = sandbox.gitlab_as("developer").projects.get(shop, lazy=True).issues
    issues = [shop_issues.create({"title": "A question"}).iid for _ in range(16)]
    triggers.delete(row)
    with ThreadPoolExecutor(16) as pool:
        assert sum(pool.map(triggers.create, [row] * 16)) == 1
        triggers.delete(row)
        requests = list(pool.map(lambda issue: ask(issue=issue), issues))

    for request in requests:
        request.wait_for_reply("bellpull:answer:")
    requests[-1].wait_until_over()
    assert triggers.of_project(shop) == rows
    assert len(wait_for("the metric", lambda: metrics_of("FlowTriggersFunction", "TriggersRepaired"))) == 1
    assert {row["effect"] for row in trigger_report(sandbox.stack, "acme/web/shop")} == {"fires"}
