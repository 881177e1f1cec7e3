"""Runs that were written earlier, side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.results import StoredRun, read_run
from ..formats.validation import FORMAT_VERSION
from ..models.errors import InputError
from ..models.train import KMH
from .reports.page import heading, report
from .reports.plots import Chart, legend, panels, plain
from .result import Columns, Result

MOST_COMPARED = 12


def _labels(folders: Sequence[Path]) -> list[str]:
    """As few of each path's last parts as tell them apart."""
    parts = [folder.resolve().parts for folder in folders]
    if len(set(parts)) < len(parts):
        raise InputError("compare: a folder is given twice")
    depth = next(n for n in range(1, 1000) if len({path[-n:] for path in parts}) == len(parts))
    return ["/".join(path[-depth:]) for path in parts]


def _flat(summary: dict[str, Any]) -> dict[str, Any]:
    cells = {}
    for key, value in summary.items():
        inside = value.items() if isinstance(value, dict) else [("", value)]
        for name, item in inside:
            if isinstance(item, int | float | str) and key != "format_version":
                cells[heading(key) + f" ({name})" * bool(name)] = item
    return cells


def _chart(runs: dict[str, StoredRun]) -> list[Chart]:
    traces = {label: run.trace for label, run in runs.items() if run.trace}
    if not traces:
        return []
    coupled = any("max_tension_kn" in trace for trace in traces.values())
    figure, (speed, energy, *force) = panels(3.2, 2.2, *[2.2] * coupled)
    for index, (label, trace) in enumerate(traces.items()):
        km, colour = trace["position_m"] / 1e3, f"C{(0, 1, 2, 4, 5, 6, 7, 8, 9)[index % 9]}"
        if "limit_mps" in trace:
            named = None if index else "limit"
            speed.step(km, trace["limit_mps"] / KMH, where="post", color="#d62728", lw=1, label=named)
        speed.plot(km, trace["speed_mps"] / KMH, color=colour, lw=1.2, label=plain(label))
        if "net_energy_kwh" in trace:
            energy.plot(km, trace["net_energy_kwh"], color=colour, lw=1.2)
        for name, sign in (("max_tension_kn", 1), ("max_compression_kn", -1)):
            if name in trace and force:
                force[0].plot(km, sign * trace[name], color=colour, lw=1)
                force[0].set_ylabel("coupler force, kN")
    speed.set(ylabel="speed, km/h", ylim=(0, None))
    energy.set_ylabel("net energy, kWh")
    (energy, *force)[-1].set_xlabel("position of the front, km")
    legend(speed, columns=4)
    caption = (
        "Of several trains, the first." + " Largest tension is above 0, and compression below." * coupled
    )
    return [Chart("Along the line", caption, figure)]


def compared(folders: Sequence[Path]) -> Result:
    if not 2 <= len(folders) <= MOST_COMPARED:
        raise InputError(f"compare: give from 2 to {MOST_COMPARED} folders of results, not {len(folders)}")
    runs = dict(zip(_labels(folders), map(read_run, folders), strict=True))
    cells = {label: _flat(run.summary) for label, run in runs.items()}
    names = list(dict.fromkeys(name for one in cells.values() for name in one))
    table: Columns = {"": np.array(names)}
    table |= {
        label: np.array([one.get(name, "") for name in names], dtype=object) for label, one in cells.items()
    }

    def listed(key: str) -> str:
        return "; ".join(dict.fromkeys(str(run.summary.get(key, "")) for run in runs.values()))

    summary = {
        "format_version": FORMAT_VERSION,
        **{key: listed(key) for key in ("scenario", "train", "line")},
    }
    summary |= {
        "limits_held": all(run.summary["limits_held"] for run in runs.values()),
        "violations": [
            f"{label}: {fault}" for label, run in runs.items() for fault in run.summary["violations"]
        ],
        "notes": [],
        "compared": {label: run.summary for label, run in runs.items()},
    }
    return Result(summary, {}, lambda: report("Comparison", summary, _chart(runs), {}, table), table=table)
