"""TOML, JSON and YAML, within limits on size and nesting."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from .files import read_text

MOST_BYTES = {"TOML": 2_000_000, "JSON": 32_000_000, "YAML": 4_000_000}
DEEPEST = 32
MOST_VALUES = 2_000_000
_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"|\'[^\'\n]*+\'|#.*')
_TOML_HINTS = (
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no grouping"),
    ("[“”„‘’]", "use straight quotes"),  # noqa: RUF001
    (r'"[^"]*\\', "write a path with /, or between single quotes"),
    (r"(?i)=\s*(true|false)", "write true and false in lower case"),
    (r"=\s*[-+]?[\d.]+\s*[^\d\s.#]", "write the number alone; its unit is in the key's name"),
    (r"=\s*[A-Za-z]", "put text between quotes"),
)


def _text(path: Path, kind: str) -> str:
    """Nesting is checked before parsing too, since the parsers recurse, and slow down with depth."""
    text = read_text(path, MOST_BYTES[kind])
    bare = _QUOTED.sub('""', text)
    codes = np.frombuffer(bare.encode(), np.uint8)
    brackets = codes[np.isin(codes, list(b"[{]}"))]
    depth = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0)
    if depth > DEEPEST or re.search(rf'(\.[ \t]*+[\w"-]++[ \t]*+){{{DEEPEST}}}|(- ){{{DEEPEST}}}', bare):
        raise InputError(f"{path}: is nested more than {DEEPEST} deep")
    return text


def _bounded(path: Path, document: Any) -> dict[str, Any]:
    """YAML's aliases count each time they are used."""
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected keys and values at the top of the file")
    level: list[Any] = [document]
    count = 0
    for _ in range(DEEPEST):
        if (count := count + sum(map(len, level))) > MOST_VALUES:
            raise InputError(f"{path}: has more than {MOST_VALUES} values")
        inside = (item for one in level for item in (one.values() if isinstance(one, dict) else one))
        if not (level := [item for item in inside if isinstance(item, dict | list)]):
            return document
    raise InputError(f"{path}: is nested more than {DEEPEST} deep")


def read_toml(path: Path) -> dict[str, Any]:
    text = _text(path, "TOML").replace("\xa0", " ")
    try:
        return _bounded(path, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        row = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(row[1]) - 1][:1000] if row else ""
        hint = next((f"; {words}" for pattern, words in _TOML_HINTS if re.search(pattern, line)), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _json(path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(keyed := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key '{twice}' is given twice")
        return keyed

    try:
        return json.loads(_text(path, "JSON"), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be parsed: {error}") from None


def _yaml(path: Path) -> Any:
    from ruamel.yaml import YAML  # slow to import
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    text = _text(path, "YAML")
    try:
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {row}: not valid YAML: {error.problem}") from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, RecursionError) as error:
        raise InputError(f"{path}: cannot be parsed: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a JSON or YAML 1.2 file. A key given twice is refused."""
    return _bounded(path, (_json if path.suffix.lower() == ".json" else _yaml)(path))
