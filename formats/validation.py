"""Checks a parsed file against its model and words the faults for the user."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from ..models.errors import InputError
from ..ocp.problem import Section

Model = TypeVar("Model", bound=BaseModel)
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
FORMAT_VERSION = 1
_MOST_FAULTS = 6
_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def level_curve(value: Any) -> Any:
    """One number stands for pairs with that value at every speed."""
    return [[0.0, value]] if isinstance(value, int | float) else value


def increasing(values: Sequence[float], what: str) -> None:
    for index, (before, after) in enumerate(pairwise(values)):
        if after <= before:
            raise ValueError(f"{what} must increase, but entry {index + 2} has {after:g} after {before:g}")


def _first_column_increases(rows: list[list[float]]) -> list[list[float]]:
    increasing([row[0] for row in rows], "the first value of each pair")
    return rows


def _readable_version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(f"this railmpc reads version {FORMAT_VERSION}, not {version}; upgrade railmpc")
    return version


Pairs = Annotated[
    list[Annotated[list[NonNegative], Field(min_length=2, max_length=2)]],
    Field(min_length=1),
    AfterValidator(_first_column_increases),
]
FileName = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
FormatVersion = Annotated[int, AfterValidator(_readable_version)]


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word.lower()[:200], list(choices), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    return (leaf for leaf in _leaves(annotation) if isinstance(leaf, type) and issubclass(leaf, BaseModel))


def _key_hint(model: type[BaseModel], location: Sequence[int | str]) -> str:
    """The likeliest key meant: one that belongs in another table, or a near spelling in this one."""
    *tables, key = map(str, location)
    here = model
    for table in tables:
        if table in here.model_fields:
            here = next(_models_in(here.model_fields[table].annotation), here)
    for name, field in model.model_fields.items():
        if any(key in inner.model_fields for inner in _models_in(field.annotation)):
            return f"; did you mean '{name}.{key}'?"
    if key in model.model_fields:
        return "; it belongs at the top of the file, before the first table"
    return suggestion(key, here.model_fields) or f"; the keys here are {', '.join(here.model_fields)}"


def _leaves(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _leaves(argument)


def lowered(table: dict[str, Any], source: object) -> dict[str, Any]:
    """The keys in lower case."""
    found = {str(key).lower(): value for key, value in table.items()}
    if len(found) < len(table):
        twice = Counter(str(key).lower() for key in table).most_common(1)[0][0]
        raise InputError(f"{source}: the key '{twice}' is given twice, in different letter case")
    return found


def _meant(annotation: Any, text: str) -> str | float:
    """One of our words in lower case, or a number that was put in quotes."""
    leaves, bare = list(_leaves(annotation)), text.strip()
    if str not in leaves and (float in leaves or int in leaves) and _NUMBER.fullmatch(bare):
        return int(bare) if bare.lstrip("+-").isdigit() else float(bare)
    return text.lower() if any(get_origin(leaf) is Literal for leaf in leaves) else text


def _folded(annotation: Any, value: Any, source: object) -> Any:
    """As a strict model wants it, with our own keys in lower case. Names that the user chose stay."""
    if not isinstance(value, list | dict):
        return _meant(annotation, value) if isinstance(value, str) else value
    if isinstance(value, list):
        return [_folded(annotation, item, source) for item in value]
    model = next(_models_in(annotation), None)
    if model is None or not model.model_config.get("strict"):
        return value
    if get_origin(annotation) is dict:
        return {name: _folded(model, item, source) for name, item in value.items()}
    fields = model.model_fields
    return {
        key: _folded(fields[key].annotation, item, source) if key in fields else item
        for key, item in (lowered(value, source) if issubclass(model, Section) else value).items()
    }


def validate(model: type[Model], data: Any, source: object | Callable[[str], object]) -> Model:
    """`source` names where the data came from, or gives that name for a key."""
    try:
        return model.model_validate(_folded(model, data, source("") if callable(source) else source))
    except ValidationError as error:
        faults = []
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
            place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in fault["loc"]).lstrip(".")
            cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if fault["type"] == "extra_forbidden":
                cause = "unknown key" + _key_hint(model, fault["loc"])
            elif fault["type"] == "missing":
                cause = "is required but missing"
            elif fault["type"] in ("model_type", "dict_type"):
                cause = "should be a table of keys and values"
            elif fault["type"] != "value_error" and not isinstance(fault["input"], dict | list):
                cause += f", not {fault['input']!r:.60}"
            origin = source(place) if callable(source) else source
            faults.append(f"{origin}: {place}: {cause}" if place else f"{origin}: {cause}")
        more = [f"and {len(faults) - _MOST_FAULTS} more"] if len(faults) > _MOST_FAULTS else []
        raise InputError("\n".join(faults[:_MOST_FAULTS] + more)) from None
