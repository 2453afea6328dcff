"""A read of the configuration serves one message or call, and no other."""

import json
from contextvars import ContextVar

import pytest

from bellpull.batches import consume
from bellpull.catalog.read_once import config_read_once
from bellpull.http_api import Routes
from tests.world.world import CONFIG

SHOP = "acme/web/shop"


@pytest.fixture(autouse=True)
def _no_reads_of_other_tests(monkeypatch):
    """A mutant that keeps its reads must not fail the tests that follow."""
    monkeypatch.setattr("bellpull.catalog.read_once._reads", ContextVar("config_reads"))


def signs_off(world, path=SHOP):
    return world.services.config(path).merged.sign_off


def turn_on_sign_off(world):
    world.stack.store.config.write({"scope:acme": {"sign_off": True}})


def test_a_places_read_also_serves_its_groups_and_the_installation(world):
    world.aws_calls.clear()
    with config_read_once():
        world.services.config_for_screening(SHOP)
        assert world.services.config("ACME").scopes.keys() == {"acme"}
        assert world.services.config().settings.agent
    assert world.aws_calls == ["dynamodb:BatchGetItem"]


def test_another_place_is_read_together_with_the_settings(world):
    with config_read_once():
        world.services.config(SHOP)
        world.apply(CONFIG + "    sign_off: true\nwithhold_variables: true\n")
        vault = world.services.config("acme/vault")
    assert vault.merged.sign_off and vault.settings.withhold_variables


def test_outside_a_message_or_call_every_read_is_fresh(world):
    with pytest.raises(KeyError), config_read_once():
        raise KeyError(signs_off(world))
    assert not signs_off(world)
    turn_on_sign_off(world)
    assert signs_off(world)


@pytest.fixture
def seen():
    return []


@pytest.fixture
def handle(world, seen):
    def look_around_a_change(*_):
        seen.append(signs_off(world))
        turn_on_sign_off(world)
        seen.append(signs_off(world))
        return {}

    return look_around_a_change


def test_the_next_message_of_a_batch_sees_a_change(world, handle, seen):
    records = [{"messageId": name, "body": json.dumps({})} for name in "ab"]
    assert consume({"Records": records}, world.services, handle) == {"batchItemFailures": []}
    assert seen == [False, False, True, True]


def test_the_next_call_sees_a_change(handle, seen):
    app = Routes()
    app.get("/look")(handle)
    event = {"rawPath": "/look", "requestContext": {"http": {"method": "GET"}, "stage": "$default"}}
    assert [app.resolve(event)["statusCode"] for _ in range(2)] == [200, 200]
    assert seen == [False, False, True, True]
