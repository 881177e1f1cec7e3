"""Checks a parsed file against its model and words the faults for the user."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from ..models.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
FORMAT_VERSION = 1
_MOST_FAULTS = 6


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
FormatVersion = Annotated[int, AfterValidator(_readable_version)]


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word.lower(), list(choices), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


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


def validate(model: type[Model], data: Any, source: object | Callable[[str], object]) -> Model:
    """`source` names where the data came from, or gives that name for a key."""
    try:
        return model.model_validate(data)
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
                cause += f", not {fault['input']!r}"
            origin = source(place) if callable(source) else source
            faults.append(f"{origin}: {place}: {cause}" if place else f"{origin}: {cause}")
        more = [f"and {len(faults) - _MOST_FAULTS} more"] if len(faults) > _MOST_FAULTS else []
        raise InputError("\n".join(faults[:_MOST_FAULTS] + more)) from None
