"""A container without Docker: an image's layers, namespaces of its own, and Docker's default capabilities."""

import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

CAPABILITIES = (
    *("chown", "dac_override", "fowner", "fsetid", "kill", "setgid", "setuid", "setpcap"),
    *("net_bind_service", "net_raw", "sys_chroot", "mknod", "audit_write", "setfcap"),
)
LIMITS_NETWORK = ("sys_admin", "net_admin")  # What the network limit needs besides.
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
# How this machine reaches its package registries.
REGISTRIES = {
    **{
        name: value
        for name, value in os.environ.items()
        if re.fullmatch("(https?|no)_proxy|npm_config_registry|pip_index_url", name, re.I)
    },
    **dict.fromkeys(("NODE_EXTRA_CA_CERTS", "PIP_CERT"), "/opt/authorities.pem"),
}


class Container:
    """It shares this machine's network, and so reaches the test's servers on loopback.

    `image` lists the layers, the newest first. Every mount ends with the container's namespace.
    """

    def __init__(self, image, parent, added_capabilities=()):
        self._capabilities = (*CAPABILITIES, *added_capabilities)
        self._folder = folder = Path(tempfile.mkdtemp(dir=parent))
        self.layer, self._root = folder / "layer", folder / "root"
        for made in (self.layer, self._root, folder / "work"):
            made.mkdir(mode=0o755)
        layers = f"lowerdir={':'.join(map(str, image))},upperdir={self.layer},workdir={folder / 'work'}"
        self._mounts = []
        self.mount("/", "-t", "overlay", "-o", layers, "overlay")
        self.mount("/proc", "-t", "proc", "proc")
        self.mount("/dev/shm", "-t", "tmpfs", "-o", "mode=1777", "shm")

    def mount(self, at, *arguments):
        target = f"{self._root}{at}"
        is_file = arguments[0] == "--bind" and not Path(arguments[-1]).is_dir()
        self._mounts += [
            ["touch", target] if is_file else ["mkdir", "-p", target],
            ["mount", *map(str, arguments), target],
        ]

    def start(self, arguments=(), script="", user=0, variables=None):
        """Starts bash with these arguments, and with `script` as its input."""
        bounds = ",".join(["-all", *(f"+{name}" for name in self._capabilities)])
        rights = [
            "setpriv",
            f"--bounding-set={bounds}",
            f"--reuid={user}",
            f"--regid={user}",
            "--clear-groups",
        ]
        given = {"PATH": PATH, "HOME": "/" if user else "/root", **(variables or {})}
        environment = ["env", "-i", *(f"{name}={value}" for name, value in given.items())]
        start = ["exec", "chroot", str(self._root), *environment, *rights, "bash", *arguments]
        steps = " && ".join(map(shlex.join, [*self._mounts, start]))
        (self._folder / "script").write_text(script)
        with (self._folder / "script").open() as given_input, (self._folder / "log").open("w") as log:
            return subprocess.Popen(
                ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", steps],
                stdin=given_input,
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")
