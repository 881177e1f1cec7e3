"""Writes the manual's reference of keys from the settings classes: python -m benchmarks.manual.keys"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from railmpc.formats.schema import json_schema
from railmpc.ocp.onboard import OnboardSettings

PAGE = Path(__file__).parents[2] / "docs/reference/keys.md"
_HEAD = """# Keys of scenarios and trains

<!-- python -m benchmarks.manual.keys writes this page from the settings classes. -->

A scenario and a train are TOML files. A key's name ends in its unit, and a key that is not listed here is
refused. `--set KEY=VALUE` changes any key of a scenario for one command, and `railmpc schema` prints the same
keys as a [JSON Schema](commands.md#help-in-an-editor). `[[task.departure_windows]]` has the keys of
`[[task.arrival_windows]]`, and a unit's own `brake` has those of `[coupling.brake]`.
"""
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}
Schema = dict[str, Any]


def _table_of(key: Schema) -> tuple[str, str] | None:
    """The definition that a key refers to, and how its tables are written."""
    first = key.get("anyOf", key.get("allOf", [key]))[0]
    for inner, form in (
        (first, "[{}]"),
        (first.get("items"), "[[{}]]"),
        (first.get("additionalProperties"), "[{}.NAME]"),
    ):
        if isinstance(inner, dict) and "$ref" in inner:
            return inner["$ref"].rpartition("/")[2], form
    return None


def _values(key: Schema) -> str:
    if "enum" in key or "const" in key:
        return ", ".join(f"`{json.dumps(value)}`" for value in key.get("enum", [key.get("const")]))
    if "anyOf" in key:
        return " or ".join(dict.fromkeys(map(_values, key["anyOf"])))
    words = {"array": "a list", "object": "a table", "string": "text", "boolean": "`true`, `false`"}
    bounds = " ".join(f"{word} {key[name]:g}" for name, word in _BOUNDS.items() if name in key)
    return (
        words.get(key.get("type", "object"))
        or f"{'whole, ' * (key['type'] == 'integer')}{bounds or 'any number'}"
    )


def _section(title: str, words: str, table: Schema, names: list[str]) -> str:
    rows = []
    for name in names:
        key = table["properties"][name]
        default = (
            f"`{json.dumps(key['default'])}`"
            if "default" in key
            else "required" * (name in table.get("required", ()))
        )
        values = (
            "a table"
            if _table_of(key) and "array" not in str(key)
            else "tables"
            if _table_of(key)
            else _values(key)
        )
        rows.append(f"| `{name}` | {default} | {values} | {key['description']} |")
    return "\n".join(
        [
            f"## {title}\n",
            *[f"{words}\n"] * bool(words),
            "| Key | Default | Values | Meaning |",
            "|---|---|---|---|",
            *rows,
            "",
        ]
    )


def _controllers(schema: Schema, key: Schema) -> Iterator[str]:
    common = list(OnboardSettings.model_fields)
    kinds = [schema["$defs"][one["$ref"].rpartition("/")[2]] for one in key["anyOf"]]
    yield _section("`[controller]`", "Every kind of controller has these keys.", kinds[0], common)
    for table in kinds:
        kind = table["properties"]["kind"]
        names = [name for name in table["properties"] if name not in (*common, "kind")]
        yield _section(f"`[controller]` of the kind `{kind['const']}`", kind["description"], table, names)


def _inside(schema: Schema, table: Schema, path: str, seen: set[str]) -> Iterator[str]:
    for name, key in table["properties"].items():
        if name == "controller":
            yield from _controllers(schema, key)
        elif (found := _table_of(key)) and found[0] not in seen:
            seen.add(found[0])
            inner = schema["$defs"][found[0]]
            yield _section(
                f"`{found[1].format(path + name)}`", key["description"], inner, list(inner["properties"])
            )
            yield from _inside(schema, inner, f"{path}{name}.", seen)


def page() -> str:
    parts = [_HEAD]
    for title, schema in (("A scenario", json_schema()), ("A train", json_schema(of_train=True))):
        parts += [
            _section(
                title,
                "These keys stand at the top of the file, before any table.",
                schema,
                list(schema["properties"]),
            ),
            *_inside(schema, schema, "", set()),
        ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page())
