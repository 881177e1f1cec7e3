"""Speed limits by train category: a column for each, or a column that names those of each row."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..models.errors import InputError
from ..models.line import Array
from .columns import UNITS, category_name, limit_column, named
from .notes import note
from .table import Table

_CATEGORY_COLUMNS = ("category", "categories", "train_category", "train_type")


class Limits(NamedTuple):
    table: Table  # with only the rows that bind the train
    name: str  # of the column
    mps: Array  # NaN for an empty cell


def _speed_columns(table: Table) -> dict[str, list[int]]:
    """By category, with "" for every train. A column headed as a limit goes before any other speed."""
    columns: dict[str, list[int]] = {}
    for index, name in enumerate(table.names):
        if parts := limit_column(name):
            columns.setdefault(parts[0], []).append(index)
    for plain in (named("speed"), named("speed_limit")):
        if found := [index for index, name in enumerate(table.names) if name in plain]:
            columns[""] = found
    return columns


def _category_column(table: Table) -> str | None:
    """Only rows that say where they end can be told apart by category."""
    return table.find(_CATEGORY_COLUMNS) if table.has("from") and _speed_columns(table) else None


def _row_categories(table: Table) -> list[set[str]]:
    """An empty set stands for every train."""
    cells = table.cells(name) if (name := _category_column(table)) else [""] * len(table.rows)
    parsed = {cell: set(map(category_name, re.split("[,;/|&]", cell[:200]))) - {""} for cell in set(cells)}
    return [parsed[cell] for cell in cells]


def _categories(table: Table) -> set[str]:
    return set(_speed_columns(table)).union(*_row_categories(table)) - {""}


def limit_columns(table: Table) -> list[str]:
    """Those that hold limits or say whom they bind."""
    speeds = [table.names[index] for found in _speed_columns(table).values() for index in found]
    return [*speeds, *filter(None, [_category_column(table)])]


def has_common_limits(table: Table) -> bool:
    return "" in _speed_columns(table)


def check_category(source: Path, tables: Sequence[Table], category: str | None) -> None:
    known = sorted(set().union(*map(_categories, tables)))
    if category is not None and category_name(category) not in known:
        choice = f"its categories are {', '.join(known[:30])}" if known else "it has none by category"
        raise InputError(f"{source}: has no limits for the category '{category}'; {choice}")


def _column_mps(table: Table, category: str) -> tuple[str, Array]:
    found = _speed_columns(table)[category]
    table.find([table.names[index] for index in found])  # refuses two
    name, (_, unit) = table.names[found[0]], limit_column(table.names[found[0]]) or ("", "")
    if name not in named("speed", "speed_limit"):
        name = f"{category.replace(' ', '_') or 'speed_limit'}_{unit}"
    return name, UNITS["speed"][unit] * table.renamed(found[0], name).numbers(name, blank=np.nan)


def limits_of(table: Table, category: str | None) -> Limits:
    """A category's own cell, or else that for every train."""
    columns, rows, wanted = _speed_columns(table), _row_categories(table), category_name(category or "")
    if not columns or "speed_limit" in table.names:
        table.require(named("speed_limit"))
    binding = np.array([not names or wanted in names for names in rows], dtype=bool)
    known = ", ".join(sorted(_categories(table))[:30])
    if not columns.keys() & {"", wanted} or (any(rows) and not wanted):
        raise InputError(
            f"{table.path}: has limits only for {known}; choose one with the key or option category"
        )
    if known:
        note(f"{table.path.name}: the limits for {wanted or 'every train'} are used; it has {known}")

    table = table.only(binding) if known else table
    name, limit = _column_mps(table, wanted if wanted in columns else "")
    if wanted and columns.keys() >= {"", wanted}:
        common = _column_mps(table, "")[1]
        if len(empty := np.flatnonzero(np.isnan(limit) & ~np.isnan(common))):
            note(
                f"{table.path.name}: where {name} is empty, first in line {table.lines[empty[0]]}, "
                "the limit for every train holds"
            )
        limit = np.where(np.isnan(limit), common, limit)
    return Limits(table, name, limit)
