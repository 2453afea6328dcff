"""The layer holds all that a function may come to import or call, however rarely."""

import ast
import gzip
import json
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import botocore.session
import pytest
import tzdata
from botocore.model import ServiceModel

import build_layer

SHARED = build_layer.SOURCE
LEFT_OUT = [name.removesuffix(".py").replace("/", ".") for name in build_layer.UNUSED if "bellpull" in name]


def imports_of(path):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def plain(name):
    return name.lower().replace("_", "-")


def test_every_package_that_the_functions_import_is_in_the_layer():
    listed = set(map(plain, re.findall(r"(?m)^(\S+)==", (SHARED / "requirements.txt").read_text())))
    provided = {name for name, owners in packages_distributions().items() if listed & set(map(plain, owners))}
    imported = {
        name.partition(".")[0]
        for path in [*SHARED.glob("bellpull/**/*.py"), *SHARED.parent.glob("functions/**/*.py")]
        if not ".".join(path.relative_to(SHARED.parent).parts[1:]).startswith(tuple(LEFT_OUT))
        and not path.with_name("preset.toml").exists()  # A preset's program runs in the agent's own Python.
        for name in imports_of(path)
        if not name.startswith("mypy_boto3_")
    }
    assert "jwt" in imported  # It is imported only inside a function.
    assert imported - provided - sys.stdlib_module_names == {"bellpull"}


def test_every_call_that_a_role_allows_is_kept():
    template = (SHARED.parent / "template.yaml").read_text()
    for service, kept in build_layer.AWS_SERVICES.items():
        assert kept is None or kept == set(re.findall(rf"\b{service}:([A-Z]\w+)", template))


def outline(shape, above=()):
    if shape is None or shape.name in above:
        return None
    inner = dict(getattr(shape, "members", {}))
    inner |= {part: getattr(shape, part) for part in ("member", "key", "value") if hasattr(shape, part)}
    parts = {name: outline(each, (*above, shape.name)) for name, each in inner.items()}
    return shape.type_name, shape.serialization, shape.metadata, parts


@pytest.mark.parametrize(("service", "kept"), build_layer.AWS_SERVICES.items(), ids=build_layer.AWS_SERVICES)
def test_botocore_reads_a_trimmed_model_as_it_reads_the_whole(service, kept):
    path = max(Path(botocore.__file__).parent.glob(f"data/{service}/*/service-2.json.gz"))
    text = gzip.decompress(path.read_bytes())
    whole, lean = ServiceModel(json.loads(text)), ServiceModel(build_layer.lean_model(json.loads(text), kept))

    def shapes(model, name):
        operation = model.operation_model(name)
        return list(map(outline, [operation.input_shape, operation.output_shape, *operation.error_shapes]))

    assert set(lean.operation_names) == (kept or set(whole.operation_names))
    for name in lean.operation_names:
        assert shapes(lean, name) == shapes(whole, name)


@pytest.mark.parametrize("region", ["us-east-1", "eu-central-2", "us-gov-west-1", "cn-north-1"])
def test_botocore_finds_the_same_endpoints_in_the_trimmed_list(region, tmp_path):
    whole = json.loads(Path(botocore.__file__).with_name("data").joinpath("endpoints.json").read_bytes())
    (tmp_path / "endpoints.json").write_text(json.dumps(build_layer.lean_endpoints(whole)))

    def endpoints(session):
        session.set_credentials("test", "test")
        clients = [session.create_client(service, region) for service in build_layer.AWS_SERVICES]
        return [(client.meta.endpoint_url, client.meta.partition) for client in clients]

    lean = botocore.session.Session()
    lean.get_component("data_loader").search_paths.insert(0, str(tmp_path))
    assert endpoints(lean) == endpoints(botocore.session.Session())
    assert lean.get_available_regions("s3") == []


def test_the_layer_brings_its_own_time_zones(tmp_path):
    """`zoneinfo` falls back on the package `tzdata`, which no module imports by name."""
    assert re.search(r"(?m)^tzdata==", (SHARED / "requirements.txt").read_text())
    (tmp_path / "tzdata").symlink_to(Path(tzdata.__file__).parent)
    assert [path for pattern in build_layer.UNUSED for path in tmp_path.glob(pattern)] == []
