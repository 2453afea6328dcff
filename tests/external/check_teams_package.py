"""Microsoft's own schema judges the Teams app package. Only `make test-teams-package` runs this."""

import json
import struct
import zipfile
import zlib

import jsonschema
import pytest

from bellpull.cli.setup.teams_package import manifest, write_package
from bellpull.sandbox.teams.model import APP_ID
from tests.world.paths import ROOT

SCHEMAS = ROOT / "build/gitlab-ci-local/node_modules/@microsoft/app-manifest/build/json-schemas"


def pixels(png):
    width, height = struct.unpack(">II", png[16:24])
    rows = zlib.decompress(png[png.index(b"IDAT") + 4 : -16])
    rows = [rows[y * (4 * width + 1) + 1 :][: 4 * width] for y in range(height)]
    return width, height, {row[x : x + 4] for row in rows for x in range(0, 4 * width, 4)}


@pytest.mark.parametrize("reads_history", [True, False])
def test_the_package_is_valid(tmp_path, reads_history):
    write_package(
        tmp_path / "app.zip", manifest(APP_ID, "https://gitlab.example", reads_history=reads_history)
    )
    package = zipfile.ZipFile(tmp_path / "app.zip")
    written = json.loads(package.read("manifest.json"))
    schema = json.loads(
        (SCHEMAS / f"teams/v{written['manifestVersion']}/MicrosoftTeams.schema.json").read_bytes()
    )
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.validate(written)
    assert not validator.is_valid(written | {"bots": [{"botId": "no guid", "scopes": ["team"]}]})
    assert pixels(package.read(written["icons"]["color"]))[:2] == (192, 192)
    assert pixels(package.read(written["icons"]["outline"])) == (
        32,
        32,
        {b"\xff\xff\xff\xff", b"\xff\xff\xff\0"},
    )
