"""Real git meets each of GitLab's refusals, and the thread is told which setting is behind it."""

import pytest

from tests.world.jobs.real import run_real_job


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"enabled_git_access_protocol": "ssh"}, "only over SSH"),
        ({"ip_restriction_ranges": "192.0.2.0/24"}, "IP allowlist"),
        (None, "external authorization"),
    ],
)
def test_a_refused_clone_names_the_setting(site, tmp_path, setting, words):
    site.world.network.address = "192.0.2.1"  # The stack is on the allowlist, and real git is not.
    thread = site.world.ask()
    if setting:
        site.owner.http_put("/groups/acme", post_data=setting)
    else:
        site.world.gitlab.use_external_authorization()
    run_real_job(site.world, "true", tmp_path, exits=1)
    (ending,) = thread.posts()
    assert words in ending and "Asking again will not help" in ending
