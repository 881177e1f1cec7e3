"""Lines as railways keep them: tables of limits, gradients and curves, and a list of stations."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..models.errors import InputError
from ..models.line import Array, Line
from . import line_csv, wayside
from .categories import check_category, has_common_limits, limit_columns, limits_of
from .columns import UNITS, limit_column, named
from .notes import note
from .sheets import read_tables, several, title
from .spans import Extent, Spans, curvature_steps, gradient_steps, limit_steps
from .stations import TITLES, station_list, stations_on
from .table import Table

_PLACES = ("position", "from", "to", "length")
_VALUES = ("gradient", "elevation", "radius", "speed_limit", "speed", "cross_section", "traction")
# A file or sheet with such a word in its name is not passed over, since the line would lack what it holds.
_TOPICS = {
    ("grad", "slope"): "from_m, to_m and gradient_permil",
    ("limit", "speed", "restriction"): "from_m, to_m and speed_limit_kmh",
    ("curv", "radi"): "from_m, to_m and radius_m",
    ("neutral",): "from_m and to_m",
    TITLES: "station and position_m",
}


def _is_header(names: set[str]) -> bool:
    """A title may say from where to where, so those two words need a value beside them."""
    if names & {"position", *named("position")}:
        return True
    if names & set(named("from")) and names & set(named("to", "length")):
        return True
    valued = any(name.startswith(_VALUES) or limit_column(name) for name in names)
    return valued and bool(names & {"from", *named("from")})


def _gives(table: Table, quantity: str) -> bool:
    """A heading without a unit is refused here."""
    return bool(table.find(named(quantity)))


def _gives_limits(table: Table) -> bool:
    """Beside a radius, a speed is a limit only if it says nothing else, as an equilibrium speed would."""
    if table.has("radius") and not (table.has("gradient") or table.has("elevation")):
        return has_common_limits(table)
    return bool(limit_columns(table)) or _gives(table, "speed_limit") or _gives(table, "speed")


def _has_ends(table: Table) -> bool:
    return table.has("to") or (table.has("from") and table.has("length"))


def _as_placed(table: Table) -> Table:
    """Rows with an end begin at `from`, and the others at `position`, however that is headed."""
    old, new = ("position", "from") if _has_ends(table) else ("from", "position")
    for column, name in enumerate(table.names):
        if name in (old, *named(old)) and not table.has(new):
            table = table.renamed(column, name.replace(old, new))
    return table


def _ends_m(table: Table) -> tuple[Array, Array]:
    """Of each row. Without ends of their own, each lasts to the next, and the last has no end."""
    if not _has_ends(table):
        marks = table.positions_m() if len(table.rows) > 1 else table.marks_m()[1]
        falling = len(marks) > 1 and marks[-1] < marks[0]
        return marks, np.append(marks, -np.inf if falling else np.inf)[1:]
    from_m = table.marks_m("from")[1]
    if not table.has("to"):
        name, length_m = table.quantity("length")
        table.refuse(length_m < 0, f"{name} is negative")
        return from_m, from_m + (-1 if len(from_m) > 1 and (np.diff(from_m) < 0).all() else 1) * length_m
    way = np.sign((to_m := table.marks_m("to")[1]) - from_m)
    table.refuse(way == (-1 if way.sum() >= 0 else 1), "from and to run the other way than in the other rows")
    return from_m, to_m


def _limits(table: Table, category: str | None) -> Spans:
    table, name, limit = limits = limits_of(table, category)
    from_m, to_m = _ends_m(table)
    if _has_ends(table):
        table.refuse((limit <= 0) | np.isinf(limit), f"{name} must be finite and above 0")
        return Spans(table, from_m, to_m, limit).only(~np.isnan(limit))
    starts = from_m != to_m
    starts[-1:] &= limit[-1:] != 0  # as in a single table, a last limit of 0 only marks the end
    limit, at_point = line_csv.limits_mps(limits, starts)
    return Spans(table, from_m, to_m, limit).only(starts | at_point)


def _gradients(table: Table) -> tuple[Spans, bool]:
    """With whether they come from a survey of heights."""
    from_m, to_m = _ends_m(table)
    if _has_ends(table):
        name, gradient = table.quantity("gradient", blank=np.nan)
        table.refuse(np.isinf(gradient), f"{name} needs a finite number")
        return Spans(table, from_m, to_m, gradient).only(~np.isnan(gradient)), False
    starts = from_m != to_m
    column = table.find(named("gradient"))
    starts[-1:] = bool(column and any(table.cells(column)[-1:]))  # a last gradient holds on, if it is given
    gradient, surveyed = line_csv.gradients(table, np.abs(from_m - from_m[:1]), starts)
    return Spans(table.only(starts), from_m[starts], to_m[starts], gradient), surveyed


def _extent(limits: list[Spans], others_m: list[Array]) -> Extent:
    """That of the limits. If the last has no end, the line ends at the farthest mark of any table."""
    main = max(
        limits, key=lambda spans: np.ptp(np.append(spans.from_m, spans.to_m)) if len(spans.values) else -1
    )
    marks = main.sign * np.concatenate([column for spans in limits for column in (spans.from_m, spans.to_m)])
    if np.isinf(marks).any():
        every = main.sign * np.concatenate([[], *others_m])
        marks = np.append(marks, every[every > marks[np.isfinite(marks)].min()])
    marks = marks[np.isfinite(marks)]
    if not len(marks) or np.ptp(marks) < line_csv.POINT_M:
        raise InputError(f"{main.table.path}: has no limit over any length")
    unit = next((name.partition("_")[2] for name in main.table.names if name in named(*_PLACES[:2])), "km")
    return Extent(
        main.sign * float(marks.min()), main.sign * float(marks.max()), unit, UNITS["position"][unit]
    )


def _at_most_one(tables: list[Table], what: str) -> Table | None:
    if len(tables) > 1:
        raise several(tables, what)
    return tables[0] if tables else None


def _pass_over(source: Path, paths: list[Path], strictly: bool) -> None:
    for path in paths if strictly else ():
        for words, columns in _TOPICS.items():
            if any(word in title(path) for word in words):
                raise InputError(f"{path}: needs columns such as {columns}, in a .csv or .xlsx file")
    if paths:
        note(f"{source.name}: not used: {', '.join(path.name for path in paths)}")


def _note_unused(table: Table, limited: bool) -> None:
    places = ("from", "to", "length") if _has_ends(table) else ("position", "elevation")
    known = [*places, *named(*places, "gradient", "radius"), *(limit_columns(table) if limited else ())]
    if others := table.unused(known):
        note(f"{table.path.name}: columns not used: {', '.join(others)}")


def _joined(source: Path, tables: list[Table], others: list[Path], category: str | None) -> tuple[Line, bool]:
    listed = station_list(tables)
    if listed and not limit_columns(listed):  # a station's height is no survey of the line
        tables = [table for table in tables if table.path != listed.path]
    tables = list(map(_as_placed, tables))
    limited = [table for table in tables if _gives_limits(table)]
    graded = [table for table in tables if _gives(table, "gradient")]
    graded = graded or [table for table in tables if _gives(table, "elevation") and not _has_ends(table)]
    curved = [table for table in tables if _gives(table, "radius")]
    used = {table.path: table for table in (*limited, *graded, *curved)}
    unused = [table.path for table in tables if table.path not in used]
    _pass_over(source, others + unused, strictly=True)
    _at_most_one([table for table in limited if not _has_ends(table)], "a table")
    profile, curves = _at_most_one(graded, "gradients"), _at_most_one(curved, "curves")
    if not limited or not profile:
        wanted = named("gradient", "elevation") if limited else named("speed_limit")
        raise InputError(f"{source}: no table has a column {' or '.join(wanted)}, with positions beside it")
    check_category(source, limited, category)
    for table in used.values():
        _note_unused(table, any(table is one for one in limited))

    limits = [_limits(table, category) for table in limited]
    gradients, surveyed = _gradients(profile)
    bends = Spans(curves, *_ends_m(curves), line_csv.curvatures(curves)) if curves else None
    marks = [column for table in used.values() for column in _ends_m(table)]
    extent = _extent(limits, [*marks, *([listed.marks_m()[1]] if listed else [])])
    if extent.first_m != 0 or extent.sign < 0:
        way = ", downwards" if extent.sign < 0 else ""
        note(f"{source.name}: positions count from the start of its limits, at {extent.words(0)}{way}")
    if gradients.sign < 0 and not surveyed:
        note(f"{profile.path.name}: counts downwards, and a positive gradient is taken to rise that way")

    steps = limit_steps(limits, extent), gradient_steps(gradients, extent)
    line = Line.from_steps(
        source.name, extent.length_m, *steps, curvature_steps(bends, extent) if bends else ([0], [0])
    )
    stations = stations_on(listed, extent) if listed else ()
    stops_m = tuple(at_m for _, at_m in stations if 0 < at_m < line.length_m)
    marked = replace(line, origin_m=extent.first_m + 0.0, counts_down=extent.sign < 0)
    return replace(marked, stops_m=stops_m, stations=stations), surveyed


def _track(source: Path, tables: list[Table], others: list[Path], category: str | None) -> tuple[Line, bool]:
    if not tables:
        raise InputError(
            f"{source}: no header row with a column {' or '.join(named('position'))}, "
            "or with from_m and to_m, and others beside it"
        )
    if len(tables) > 1 or (_has_ends(tables[0]) and tables[0].has("from")):
        return _joined(source, tables, others, category)
    _pass_over(source, others, strictly=os.path.isdir(source))
    check_category(source, tables, category)
    table = tables[0] if tables[0].has("position") else _as_placed(tables[0])
    return line_csv.line_of_table(table, source.name, category)


def read_line_tables(source: Path, category: str | None) -> tuple[Line, bool]:
    """The line of a file or a folder, and whether its gradients come from a survey of heights."""
    source = source if source.name not in ("", "..") else Path(os.path.abspath(source))
    tables, others = read_tables(source, _is_header)
    line, surveyed = _track(source, [one for one in tables if not wayside.is_wayside(one)], others, category)
    for table in map(_as_placed, filter(wayside.is_wayside, tables)):
        line = wayside.with_table(line, table, _ends_m(table))
    return line, surveyed
