"""Builds a Dockerfile without Docker. BuildKit's own parser reads it, and a `Container` runs its scripts."""

from string import Template

import dockerfile

from tests.world.real.container import PATH, REGISTRIES, Container


def build(text, base, folder, mounts=(), path=PATH):
    """Returns the new image's layers and its variables. `base` stands for the image after FROM."""
    layers, variables = base, {"PATH": path}
    for step in dockerfile.parse_string(text):
        if step.cmd == "RUN":
            (script,) = step.heredocs
            container = Container(layers, folder)
            for mount in mounts:
                container.mount(*mount)
            arguments = ["-c", 'exec /bin/sh -c "$0"', script.content]
            assert container.start(arguments, variables=REGISTRIES | variables).wait() == 0, container.log
            layers = [container.layer, *layers]
        elif step.cmd == "ENV":
            name, value = step.value[:2]
            variables[name] = Template(value).substitute(variables)
        else:
            assert step.cmd in ("FROM", "ARG") or step.original == "USER root", step
    return layers, variables
