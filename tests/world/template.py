"""The resources of `template.yaml`, and the source that has to agree with them."""

from tests.world.aws import TEMPLATE
from tests.world.paths import ROOT

RESOURCES = TEMPLATE["Resources"]
SOURCE = "".join(
    path.read_text() for folder in ("shared/bellpull", "functions") for path in (ROOT / folder).rglob("*.py")
)


def of_type(kind):
    return {name: item for name, item in RESOURCES.items() if item["Type"] == kind}
