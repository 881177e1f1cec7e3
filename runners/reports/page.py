"""The report: one HTML file that needs no other."""

import base64
import io
import math
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from ...codegen.toolchain import versions
from .plots import Chart

_UNIT_NAMES = {
    "_kwh": "kWh", "_kmh": "km/h", "_kn": "kN", "_kw": "kW", "_mps": "m/s", "_mj": "MJ", "_us": "µs",
    "_m2ps2": "m²/s²", "_mps2": "m/s²", "_mps3": "m/s³", "_s": "s", "_m": "m",
}  # fmt: skip
_MOST_SHOWN_ROWS = 300


def _number(value: float) -> str:
    if isinstance(value, int) or abs(value) >= 1000:
        return f"{value:.0f}"
    return f"{value:.2f}" if abs(value) >= 0.1 or abs(value) < 1e-5 else f"{value:.2g}"


def _label_and_unit(key: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNIT_NAMES if key.endswith(suffix)), "")
    return key.removesuffix(suffix).replace("_", " "), _UNIT_NAMES.get(suffix, "")


def heading(key: str) -> str:
    """A figure's name in words, with its unit. A scenario's key stays as it is typed."""
    return key if "." in key else ", ".join(filter(None, _label_and_unit(key)))


def figures(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The summary's numbers in words, each with its unit."""
    for key, value in summary.items():
        label, unit = _label_and_unit(key)
        if isinstance(value, dict) and key != "compared":
            yield label, f"{', '.join(f'{name} {_number(item)}' for name, item in value.items())} {unit}"
        elif type(value) in (int, float) and key != "format_version":
            yield label, f"{_number(value)} {unit}".strip()


def alerts(summary: dict[str, Any]) -> list[str]:
    """A line for each kind of alert that a controller raised."""
    lines = []
    for unit, one in enumerate(summary.get("units") or [summary]):
        for name in dict.fromkeys(alert["alert"] for alert in one.get("alerts", [])):
            first, *later = (alert for alert in one["alerts"] if alert["alert"] == name)
            who = f"train {unit}: " if len(summary.get("units", [])) > 1 else ""
            again = f", and {len(later)} more" if later else ""
            where = first.get("place", f"{first['position_m']:.0f} m")
            place = f"at {where} after {first['time_s']:.0f} s"
            lines.append(f"{who}{name.replace('_', ' ')}, {place}{again}")
    return lines


def lateness(summary: dict[str, Any]) -> list[str]:
    """Why each late arrival was late."""
    several = len(summary.get("units", [])) > 1
    units = enumerate(summary.get("units") or [summary])
    return [f"train {unit}: " * several + why for unit, one in units for why in one.get("lateness", [])]


def _png(chart: Chart) -> str:
    image = io.BytesIO()
    chart.figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()


def _grid(headings: Iterable[str], rows: Sequence[Iterable[Any]]) -> dict[str, Any]:
    def text(cell: Any) -> str:
        if isinstance(cell, bool | str):
            return cell if isinstance(cell, str) else "yes" if cell else "no"
        return "" if cell is None or math.isnan(cell) else _number(cell)

    shown = [list(map(text, row)) for row in rows[:_MOST_SHOWN_ROWS]]
    return {"headings": list(headings), "rows": shown, "left_out": len(rows) - len(shown)}


def grid(table: Mapping[str, Any]) -> dict[str, Any]:
    """Columns as headings and rows of text. Under an empty first heading, the others are the user's own."""
    rows = list(zip(*(column.tolist() for column in table.values()), strict=True))
    return _grid(table if "" in table else map(heading, table), rows)


def _listed(summary: dict[str, Any], key: str) -> dict[str, Any]:
    """One of the summary's lists as a grid, or those of all its trains."""
    units = enumerate(summary.get("units", []))
    rows = summary.get(key) or [{"train": unit} | row for unit, one in units for row in one.get(key, [])]
    keys = sorted(
        dict.fromkeys(name for row in rows for name in row), key=lambda name: name not in ("train", "station")
    )
    return _grid(map(heading, keys), [map(row.get, keys) for row in rows])


def report(
    title: str,
    summary: dict[str, Any],
    charts: Sequence[Chart],
    settings: dict[str, dict[str, Any]],
    table: Mapping[str, Any] | None = None,
) -> str:
    """`table` is columns by their names."""

    template = jinja2.Template(
        Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8"), autoescape=True
    )
    return template.render(
        title=title,
        summary=summary,
        figures=list(figures(summary)),
        alerts=alerts(summary),
        lateness=lateness(summary),
        table=table and grid(table),
        stops=_listed(summary, "stops"),
        timing_points=_listed(summary, "timing_points"),
        charts=[(chart.title, chart.caption, _png(chart)) for chart in charts],
        settings=settings,
        versions=versions() | {"Python": platform.python_version()},
    )
