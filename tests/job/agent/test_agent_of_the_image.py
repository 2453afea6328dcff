"""The pinned agent that an image has stays the one that runs, as a downloaded one does."""

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.catalog.presets.scripts import install_build

SHADOW = (
    "mkdir bin; printf '#!/bin/sh\\necho planted\\n' | tee bin/tool >bin/mini; chmod +x bin/*; "
    'export PATH="$PWD/bin:$PATH"'
)
RESET = "export PATH=/usr/local/bin:/usr/bin:/bin"  # As Debian's /etc/profile does.
INSTALL = install_build("tool", "tool 1.0.0", {}, "@maker/tool@1.0.0")


@pytest.fixture
def image(rig, tmp_path):
    """Gives a function that puts a program on the job's PATH."""
    folder = tmp_path / "image"
    folder.mkdir()
    rig.environment["PATH"] = f"{folder}:{rig.environment['PATH']}"

    def add(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return add


def answer(rig, install, command, setup=None):
    rig.brief["agent"]["install"] = install
    rig.brief["environment"] = {"seconds": 300, "setup": setup}
    rig.run(command)
    return rig.result["answer"].strip()


@pytest.mark.parametrize("setup", [SHADOW, RESET])
def test_set_up_neither_replaces_nor_loses_it(rig, image, setup):
    image("tool", "echo tool 1.0.0")
    assert answer(rig, INSTALL, "tool", setup) == "tool 1.0.0"


@pytest.mark.parametrize("setup", [SHADOW, RESET])
def test_the_same_holds_for_mini_swe_agent(rig, image, setup):
    preset = PRESETS["mini-swe-agent"]
    image("mini", "")
    image("python", f"echo {preset.version}")
    assert answer(rig, preset.install, preset.command, setup) == preset.version


def test_a_launcher_that_does_not_work_through_a_link_is_still_used(rig, image):
    image("real", "echo tool 1.0.0")
    image("tool", 'exec "${0%/*}/real"')
    assert answer(rig, INSTALL, "tool") == "tool 1.0.0"


def test_another_version_is_not_linked_where_the_download_will_write(rig, image):
    image("tool", "echo tool 0.9.0")
    left = f'({INSTALL}) || test ! -L "$BELLPULL_AGENT_DIR/bin/tool"'
    assert answer(rig, left, "echo clean") == "clean" and "not the pinned version" in rig.log
