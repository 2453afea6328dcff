"""`bellpull schema`: the JSON Schema of `bellpull.yaml`, for editors."""

import json
from typing import Any

import typer
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from bellpull.catalog.config import Config
from bellpull.cli.options import OutputOptions


class _ForEditors(GenerateJsonSchema):
    """Generates a schema that accepts what the file's reader does.

    For the reader, a key with nothing after it is empty or the default.
    """

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return _or_empty(super().default_schema(schema))

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        result = super().model_schema(schema)
        return result if result.get("required") else _or_empty(result)

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        result = super().dict_schema(schema)
        if "patternProperties" in result:
            # Otherwise a key that breaks the pattern passes, with anything below it.
            result["additionalProperties"] = False
        return result


def _or_empty(schema: JsonSchemaValue) -> JsonSchemaValue:
    if isinstance(schema.get("type"), str):
        schema["type"] = [schema["type"], "null"]
    return schema


def json_schema() -> dict[str, Any]:
    body = Config.model_json_schema(schema_generator=_ForEditors)
    return {"$schema": _ForEditors.schema_dialect, **body, "title": "bellpull.yaml"}


def schema(options: OutputOptions) -> None:
    """Print the JSON Schema of bellpull.yaml, for completion and checks in an editor."""
    typer.echo(json.dumps(json_schema(), indent=2))
