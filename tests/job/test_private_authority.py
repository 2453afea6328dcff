"""A GitLab whose certificate comes from a private authority."""

from types import SimpleNamespace

import pytest

from bellpull.cli.setup.gitlab_plan import read_certificates
from bellpull.clients.gitlab.accounts import GitLabAccounts
from bellpull.errors import PassingFault, Refused
from tests.world.jobs.certificates import self_signed
from tests.world.jobs.rig import Rig


@pytest.fixture
def private(tmp_path, repositories):
    """A git server behind a self-signed certificate, and that certificate as `setup` would store it."""
    context = self_signed(tmp_path)
    (tmp_path / "gitlab").mkdir()
    server = Rig(tmp_path / "gitlab", repositories, context)
    yield SimpleNamespace(url=server.brief["clone"]["url"], bundle=read_certificates(tmp_path / "ca.pem"))
    server.close()


def test_the_gateway_trusts_the_stored_authority_only(private):
    def call(**stored):
        secret = SimpleNamespace(read=lambda fresh=False: stored)
        GitLabAccounts(private.url, secret).anonymous.user(1)

    with pytest.raises(PassingFault, match="--ca-file"):
        call()
    with pytest.raises(Refused, match="signed in"):  # The server's own 401, so the handshake is done.
        call(ca_bundle=private.bundle)


@pytest.mark.parametrize("is_given", [True, False])
def test_the_job_clones_with_the_authority_that_it_is_given(rig, private, is_given):
    rig.brief["clone"] |= {"url": private.url, "ca_bundle": private.bundle if is_given else None}
    rig.run("cat file.txt")
    assert rig.result["answer"] == ("on trunk" if is_given else "")


def test_the_claim_hands_the_authority_on(world, private):
    world.secrets["GitLabSecret"]["ca_bundle"] = private.bundle
    world.cold_start()
    world.ask()
    assert world.answer().brief["clone"]["ca_bundle"] == private.bundle
