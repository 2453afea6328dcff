"""A GitLab whose certificate comes from a private authority."""

import ipaddress
import ssl
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bellpull.cli.setup.gitlab_plan import read_certificates
from bellpull.clients.gitlab_accounts import GitLabAccounts
from bellpull.errors import PassingFault, Refused
from tests.job.rig import Rig


@pytest.fixture
def private(tmp_path, repositories):
    """A git server behind a self-signed certificate, and that certificate as `setup` would store it."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=Private authority")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
        )
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), True)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (tmp_path / "ca.pem").write_bytes(certificate.public_bytes(pem))
    (tmp_path / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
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
