"""A Dockerfile that puts a preset's agent into an image, with the very scripts that a job would run."""

from bellpull.catalog.presets import Preset
from bellpull.runners.bootstrap import FIND_TOOLS

_DOCKERFILE = """\
# {name} {version} for Bellpull's jobs. After you upgrade Bellpull, print this again with
# `bellpull dockerfile`, and build it. A job that finds another version downloads the pinned one.
FROM {base}
# A job isolates the agent only if it starts as root.
USER root
# For mirrors. The image's history keeps these values, so give no password.
ARG NPM_CONFIG_REGISTRY
ARG PIP_INDEX_URL
RUN <<'END_OF_SCRIPT'
# Installs git, Python and certificates, if the image lacks them.
{find_tools}\
[ -z "$updated" ] || rm -rf /var/lib/apt/lists/*

# Installs the agent where every user can run it.
export BELLPULL_PYTHON="$python" BELLPULL_AGENT_DIR={folder} BELLPULL_BUILDS_IMAGE=true
umask 022
rm -rf "$BELLPULL_AGENT_DIR" && mkdir -p "$BELLPULL_AGENT_DIR" || exit
{install}\
END_OF_SCRIPT
ENV PATH={folder}/bin:$PATH
"""


def dockerfile_for(preset: Preset, base: str) -> str:
    return _DOCKERFILE.format(
        name=preset.name,
        version=preset.version,
        base=base,
        folder=f"/opt/bellpull/{preset.name}",
        find_tools=FIND_TOOLS.partition("\n")[2],  # Its first line speaks of the workspace's file.
        install=preset.install,
    )
