"""The summary and the trace that a run wrote."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from ..models.errors import InputError
from ..models.line import Array
from .documents import read_document
from .sheets import read_table
from .validation import FormatVersion, validate

_PLOTTED = (
    "position_m",
    "speed_mps",
    "speed_limit_mps",
    "net_energy_kwh",
    "max_tension_kn",
    "max_compression_kn",
)


class _Summary(BaseModel):
    format_version: FormatVersion
    limits_held: bool
    violations: list[str]


class StoredRun(NamedTuple):
    summary: dict[str, Any]
    trace: dict[str, Array]  # what a comparison plots, of the first train; empty if there is none


def read_run(folder: Path) -> StoredRun:
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder}: has no summary.json; name a folder that a run or a plan wrote")
    summary = read_document(folder / "summary.json")
    validate(_Summary, summary, folder / "summary.json")
    if not (folder / "trace.csv").exists():
        return StoredRun(summary, {})
    table = read_table(folder / "trace.csv")
    if table.find(["unit"]):
        table = table.only(table.numbers("unit") == 0)
    for name in _PLOTTED[:2]:
        table.require([name])
    trace = {name: table.numbers(name, blank=np.nan) for name in _PLOTTED if name in table.names}
    return StoredRun(
        summary, {name.replace("speed_limit", "limit"): column for name, column in trace.items()}
    )
