from pathlib import Path

from tests.world.aws import TEMPLATE

RESOURCES = TEMPLATE["Resources"]
ROOT = Path(__file__).parents[2]
SOURCE = "".join(
    path.read_text() for folder in ("shared/bellpull", "functions") for path in (ROOT / folder).rglob("*.py")
)


def of_type(kind):
    return {name: item for name, item in RESOURCES.items() if item["Type"] == kind}
