"""The manual's pages, and the blocks of code in them."""

import re
import textwrap

from tests.world.paths import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(page, language):
    return [textwrap.dedent(text) for text in re.findall(rf"```{language}\n(.*?)\n *```", PAGES[page], re.S)]
