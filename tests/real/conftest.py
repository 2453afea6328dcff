import os
import shutil
import subprocess

import pytest

from tests.world.jobs.outside import Outside
from tests.world.real import parts
from tests.world.real.runners import DockerRunner


@pytest.fixture(scope="session")
def bare_image():
    parts.require(os.geteuid() == 0, "to run as root")
    parts.require_tools("unshare", "chroot", "mount")
    can_unshare = subprocess.run(["unshare", "--mount", "--pid", "--fork", "true"]).returncode == 0
    parts.require(
        can_unshare, "the right to make namespaces, as in a virtual machine or a privileged container"
    )
    return [parts.debian()]


@pytest.fixture(scope="session")
def minimal_image(bare_image):
    return parts.with_packages(bare_image, "git", "python3-minimal")


@pytest.fixture(scope="session")
def image_without_certificates(minimal_image):
    return parts.with_packages(minimal_image, "python3")


@pytest.fixture(scope="session")
def image(image_without_certificates):
    """It has all that a job needs."""
    return parts.with_packages(image_without_certificates, "ca-certificates")


@pytest.fixture
def scratch(tmp_path):
    """A job leaves hundreds of megabytes, which pytest would keep."""
    yield tmp_path
    shutil.rmtree(tmp_path)


@pytest.fixture
def docker(world, scratch):
    return DockerRunner(world, scratch)


@pytest.fixture
def outside():
    with Outside() as outside:
        yield outside


@pytest.fixture
def names(outside):
    return outside.names()


@pytest.fixture
def closed_image(image, scratch, names):
    """The image, with the test's name service."""
    (scratch / "names/etc").mkdir(parents=True)
    (scratch / "names/etc/resolv.conf").write_text(f"nameserver {names.server_address[0]}\n")
    return [scratch / "names", *image]
