"""The calls that a waiting request costs, in a short line and in a long one."""

from collections.abc import Iterator
from typing import Any

from benchmarks.calls import MENTION, Calls, count_calls, forget_calls, warm_up
from benchmarks.in_process import world_and_logs
from benchmarks.report import ReportRow
from tests.world.gitlab.issues import new_issue
from tests.world.world import CONFIG

SHORT, LONG = 3, 200
_MINUTES = 12  # Past the one look that each run takes by itself.


def calls_in_line(world: Any, length: int) -> dict[str, Calls]:
    """Fill the line up to this length, and count the calls of each thing that happens in it."""
    world.apply(CONFIG + "limits: {concurrent_runs: 1, runs_per_person_per_hour: 5000}")
    while len(world.services.store.places.get("acme").asked) < length:
        world.ask(MENTION, parent=new_issue(world))
    counted, parent = {}, new_issue(world)
    world.pump()
    forget_calls(world)
    world.ask(MENTION, parent=parent)
    counted["Joining the line"] = count_calls(world)
    world.pass_minutes(_MINUTES)
    forget_calls(world)
    world.pass_minutes(_MINUTES)
    counted[f"The whole line, for {_MINUTES} minutes"] = count_calls(world)
    job = world.job()
    forget_calls(world)
    job.run()
    world.pump()
    counted["An ending and the next start"] = count_calls(world)
    return counted


def measure(long: int = LONG) -> Iterator[ReportRow]:
    with world_and_logs() as (world, _):
        warm_up(world)
        few, many = calls_in_line(world, SHORT), calls_in_line(world, long)
    for name, calls in many.items():
        for kind in ("gitlab", "table", "queue"):
            before, after = getattr(few[name], kind), getattr(calls, kind)
            label = f"{name}, {long} waiting: {kind.replace('gitlab', 'GitLab')} calls"
            yield ReportRow(label, str(after), f"{before}, as with {SHORT}", after <= before)
