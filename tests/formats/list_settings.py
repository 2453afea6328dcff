"""`python -m tests.formats.list_settings` lists new settings as the next revision, and sets the template's."""

import json
import re
import sys

from tests.world.formats.settings import known_names
from tests.world.paths import ROOT


def entry(revision, names):
    return f"\n{revision} = [\n" + "".join(f"  {json.dumps(name)},\n" for name in sorted(names)) + "]\n"


def main():
    from bellpull.cli.config.revisions import OUTPUT, newest_revision, revisions

    new, template = known_names().difference(revisions()), ROOT / "template.yaml"
    revision = newest_revision() + bool(new)
    if new:
        with (ROOT / "shared/bellpull/cli/config/revisions.toml").open("a") as listing:
            listing.write(entry(revision, new))
    template.write_text(re.sub(rf'({OUTPUT}:\n.*\n +Value: )"\d+"', rf'\1"{revision}"', template.read_text()))
    sys.stdout.write(f"Revision {revision}. New: {', '.join(sorted(new)) or 'nothing'}.\n")


if __name__ == "__main__":
    main()
