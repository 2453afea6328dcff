"""What holds in a place when several levels set it."""

import pytest

from bellpull.catalog.config import Config
from bellpull.catalog.merging import merge


def merged(installation=None, group=None, project=None):
    places = {"groups": {"acme": group or {}}, "projects": {"acme/shop": project or {}}}
    config = Config.model_validate({"version": 1, "agent": "codex", **(installation or {}), **places})
    return merge([config.projects["acme/shop"], config.groups["acme"]], config)


@pytest.mark.parametrize(
    ("key", "default", "outer", "inner"),
    [
        ("sign_off", False, True, False),
        ("max_review_threads", 25, 5, 0),
        ("branch_prefix", "bellpull/", "bot/", "bellpull/"),
        ("agent", "codex", "claude-code", "mine"),
    ],
)
def test_the_nearest_place_that_sets_a_value_wins(key, default, outer, inner):
    assert getattr(merged(), key) == default
    assert getattr(merged(group={key: outer}), key) == outer
    assert getattr(merged(group={key: outer}, project={key: None}), key) == outer
    assert getattr(merged(group={key: outer}, project={key: inner}), key) == inner


def test_a_place_falls_back_to_the_installations_setting_of_the_same_name():
    on, off = {"limit_reads_to_audience": True}, {"limit_reads_to_audience": False}
    assert merged(on).limit_reads_to_audience
    assert not merged(on, off).limit_reads_to_audience


def test_the_environment_the_limits_and_the_flags_merge_key_by_key():
    settings = merged(
        {"limits": {"concurrent_runs": 3, "minutes_per_run": 5}, "flags": {"fix_pipeline_next": True}},
        {"limits": {"minutes_per_run": 60}, "environment": {"setup": "make", "as_root": False}},
        {"environment": {"as_root": True}, "flags": {"duo_developer_next_unstable": True}},
    )
    assert (settings.limits.concurrent_runs, settings.limits.minutes_per_run) == (3, 60)
    assert (settings.environment.setup, settings.environment.as_root) == ("make", True)
    assert settings.flags == {"fix_pipeline_next": True, "duo_developer_next_unstable": True}
