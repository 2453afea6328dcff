"""Which client of the signed webhook sent a request."""

from bellpull.surfaces.webhook.secrets import secrets_of, signer
from tests.world.webhook import OTHER_SECRET, SECRET, signed


def who(world, secret):
    now = world.clock()
    return signer(world.services.webhook_secret, signed(secret, "body", now), b"body", now)


def test_a_client_is_known_by_its_own_secret_and_from_memory(bare_world):
    bare_world.secrets["WebhookSecret"] = {"clients": {"a": SECRET, "b": ["whsec_AAAA", OTHER_SECRET]}}
    assert [who(bare_world, secret) for secret in (SECRET, OTHER_SECRET, "whsec_BBBB")] == ["a", "b", None]
    assert secrets_of(bare_world.services.webhook_secret, "a") == [SECRET]
    assert len(bare_world.aws_calls) == 1


def test_a_known_client_costs_no_read_once_the_pause_is_over(bare_world):
    bare_world.secrets["WebhookSecret"] = {"clients": {"a": SECRET}}
    assert who(bare_world, SECRET) == "a"
    bare_world.clock.now += 6
    assert who(bare_world, SECRET) == "a"
    assert len(bare_world.aws_calls) == 1


def test_a_new_secret_works_after_five_seconds(bare_world):
    bare_world.clock.now = float(int(bare_world.clock.now))
    bare_world.secrets["WebhookSecret"] = {}
    assert who(bare_world, SECRET) is None
    bare_world.secrets["WebhookSecret"] = {"clients": {"a": SECRET}}
    bare_world.clock.now += 4
    assert who(bare_world, SECRET) is None
    bare_world.clock.now += 1
    assert who(bare_world, SECRET) == "a"
