"""How much of a to-do list is read, and a list that cannot be read."""

import pytest

from bellpull.cli.doctor.todo_checks import todo_lists_are_read
from bellpull.clients.gitlab.todos import FIRST_TODOS
from tests.world.gitlab.lost_webhooks import ASK, DEVELOPER, assign, lose, poll, runs


@pytest.fixture
def world(world):
    world.clock.now += 60  # Past the first `apply`, which goes by the real clock.
    return world


def entries_read(world):
    """The length of each page of to-dos that one poll is given."""
    pages = []

    def around(name, perform):
        response = perform()
        if name.endswith("/todos"):
            pages.append(len(response.json()))
        return response

    world.around_http = around
    poll(world)
    return [length for length in pages if length]


def test_a_long_list_is_read_whole_once_and_then_only_its_newest_few(world):
    for _ in range(30):
        world.say(ASK, "outsider")
    lose(world)
    assert entries_read(world)[:3] == [FIRST_TODOS, 25, 5]
    assert entries_read(world) == [FIRST_TODOS]


def test_a_lost_request_behind_the_first_few_is_found(world):
    world.say(ASK)
    for _ in range(FIRST_TODOS):
        world.say(ASK, "outsider")
    lose(world)
    poll(world)
    assert len(runs()) == 1


def test_an_old_assignment_behind_the_first_few_is_marked_as_done(world):
    assign(world)
    for _ in range(FIRST_TODOS):
        world.say(ASK, "outsider")
    lose(world)
    poll(world, after=2 * 86_400)
    assert world.api(DEVELOPER).http_list("/todos") == []


def test_doctor_names_a_list_that_keeps_failing_until_it_is_read_again(world):
    world.stack.store = world.services.store  # With the world's clock.

    def after_a_poll(fails):
        if fails:
            world.gitlab.fail("GET", "/todos", status=502, username=DEVELOPER)
        poll(world)
        (finding,) = todo_lists_are_read(world.stack)
        return finding

    assert {after_a_poll(fails).status for fails in (True, True, False, True, True)} == {"ok"}
    finding = after_a_poll(True)
    assert finding.status == "fail" and DEVELOPER in finding.detail and "502" in finding.detail
    assert [after_a_poll(False).status for _ in range(2)][-1] == "ok"
