"""JSON Schemas of a scenario and of a train, for editors. A key's description is the docstring under it."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from ..ocp.onboard import checked_adhesion
from .scenario import any_scenario_file
from .train_toml import TrainFile
from .validation import level_curve, listed

_ADHESION = {"anyOf": [{"type": "number", "minimum": 0.01, "maximum": 1}, {"enum": ["dry", "wet"]}]}


def _descriptions(model: type[BaseModel]) -> dict[str, str]:
    """pydantic can read these too, but it would do so at every import."""
    found: dict[str, str] = {}
    for one in reversed(model.__mro__):
        if one.__module__.startswith("railmpc.") and "[" not in one.__name__:
            (definition,) = ast.parse(inspect.getsource(one)).body
            for key, after in pairwise(getattr(definition, "body", [])):
                if isinstance(key, ast.AnnAssign) and isinstance(after, ast.Expr):
                    found[ast.unparse(key.target)] = " ".join(ast.literal_eval(after.value).split())
    return found


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and our readers take one entry for a list of one."""

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> Any:
        inner, function = self.generate_inner(schema["schema"]), schema["function"]["function"]
        if function is listed:
            return {"anyOf": [inner, inner["items"]]}
        return {"anyOf": [inner, {"type": "number"}]} if function is level_curve else inner

    def function_plain_schema(self, schema: Any) -> Any:
        by_section = [] if schema["function"]["function"] is checked_adhesion else [{"type": "array"}]
        return {"anyOf": _ADHESION["anyOf"] + by_section}

    def model_schema(self, schema: Any) -> Any:
        found, descriptions = super().model_schema(schema), _descriptions(schema["cls"])
        for name, key in found["properties"].items():
            if key.get("default") is None or isinstance(key["default"], dict):
                key.pop("default", None)
            key["description"] = descriptions[name]
        return {name: value for name, value in found.items() if name not in ("title", "description")}


def json_schema(of_train: bool = False) -> dict[str, Any]:
    schema = (TrainFile if of_train else any_scenario_file()).model_json_schema(schema_generator=_ForToml)
    schema["required"] = [key for key in schema["required"] if key != "controller"]  # a plan needs none
    schema.pop("description", None)
    return {
        "$schema": _ForToml.schema_dialect,
        **schema,
        "title": f"railmpc {'train' if of_train else 'scenario'}",
    }
