"""Many runs of one scenario: every combination of some settings, each with any number of random plants."""

import itertools
import json
import math
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.plant import PlantSettings
from ..formats.scenario import Scenario
from ..formats.validation import validate
from ..models.errors import InputError
from ..planning.checkpoint import Checkpoint
from ..planning.executor import workers
from ..planning.point_mass.fastest import fastest
from .loops import closed_loop
from .loops.controlled_train import Progress
from .reports import metrics, sweep_plots
from .reports.page import report
from .result import Columns, Result

MOST_RUNS = 100_000
_BATCH = 500  # jobs handed to the workers at once
_MOST_LISTED = 20
_FIGURES = (
    *("time_s", "net_energy_kwh", "max_overspeed_kmh", "stop_error_m", "arrival_error_s"),
    *("peak_tension_kn", "peak_compression_kn", "min_margin_m", "fallback_steps"),
)
Row = dict[str, Any]


def _figures(scenario: Scenario) -> Row:
    try:
        summary = closed_loop(scenario).run(lambda share: None).summary
    except InputError as error:
        return {"limits_held": False, "violations": f"refused: {error}"}
    verdict = {"limits_held": summary["limits_held"], "violations": "; ".join(summary["violations"])}
    return {key: summary[key] for key in _FIGURES if key in summary} | verdict


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float, str) else json.dumps(value, default=str)


def _cases(base: Scenario, vary: Mapping[str, Sequence[Any]], random: int) -> Iterator[tuple[Row, Scenario]]:
    """What sets each run apart, and its scenario."""
    for values in itertools.product(*vary.values()):
        changes = dict(zip(vary, values, strict=True))
        scenario, row = base.changed(changes), {key: _cell(value) for key, value in changes.items()}
        if not random:
            yield row, scenario
            continue
        duration_s = fastest(scenario.train, scenario.line, scenario.journey).time_s[-1]
        for run in range(random):
            keys = scenario.disturbances.drawn(
                scenario.plant, run, scenario.controller.kind, scenario.train, scenario.journey, duration_s
            )
            keys = {key: value for key, value in keys.items() if key == "seed" or f"plant.{key}" not in vary}
            plant = validate(
                PlantSettings, scenario.plant.model_dump() | keys, f"{scenario.name}: disturbances"
            )
            yield (
                row | {f"plant.{key}": _cell(value) for key, value in keys.items()},
                replace(scenario, plant=plant),
            )


def _columns(rows: list[Row]) -> Columns:
    def column(name: str) -> np.ndarray:
        cells = [row.get(name) for row in rows]
        if any(isinstance(cell, str) for cell in cells):
            return np.array(["" if cell is None else str(cell) for cell in cells])
        return np.array([np.nan if cell is None else cell for cell in cells])

    names = dict.fromkeys(name for row in rows for name in row)
    order = [name for name in names if name not in (*_FIGURES, "limits_held", "violations")]
    order += [name for name in ("limits_held", *_FIGURES, "violations") if name in names]
    return {"run": np.arange(len(rows))} | {name: column(name) for name in order}


def _made(
    scenario: Scenario, cases: list[tuple[Row, Scenario]], saved: Checkpoint, progress: Progress
) -> list[Row]:
    done = saved.load() or []
    with workers(scenario.compute.workers, scenario.compute.cluster) as pool:
        while batch := cases[len(done) : len(done) + _BATCH]:
            for figures in pool.map(_figures, [case for _, case in batch]):
                done.append(figures)
                saved.save(done)
                progress(len(done) / len(cases))
    saved.finish()
    return [row | figures for (row, _), figures in zip(cases, done, strict=True)]


def swept(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    random: int,
    progress: Progress,
    checkpoint: str | Path | None,
) -> Result:
    count = math.prod(map(len, vary.values())) * max(random, 1)
    if random < 0 or not (vary or random) or not 0 < count <= MOST_RUNS:
        raise InputError(
            f"a sweep needs values to vary, or a number of random runs; from 1 to {MOST_RUNS} runs in all"
        )
    try:
        pickle.dumps((scenario.cost, scenario.own))  # a pool that fails to do so can hang
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "a sweep sends your function to the workers, so define it by def at the top of a module"
        ) from None
    cases = list(_cases(scenario, vary, random))  # so that a bad value is refused before any run
    prints = (case.fingerprint() for _, case in cases[:: max(random, 1)])
    rows = _made(
        scenario, cases, Checkpoint(checkpoint, json.dumps([row for row, _ in cases]), *prints), progress
    )

    broken = [
        f"run {number}: {row['violations']}" for number, row in enumerate(rows) if not row["limits_held"]
    ]
    more = [f"and {len(broken) - _MOST_LISTED} more runs"] * (len(broken) > _MOST_LISTED)
    figures = {
        "violations": broken[:_MOST_LISTED] + more,
        "runs": len(rows),
        "runs_held": len(rows) - len(broken),
    }
    summary, table = metrics.summary(scenario, figures), _columns(rows)

    def page() -> str:
        chart = sweep_plots.figures(table, list(vary), [name for name in _FIGURES if name in table])
        tables = ["task", "controller", "disturbances" if random else "plant"]
        return report("Sweep", summary, [chart], scenario.settings(*tables), table)

    return Result(summary, {}, page, table=table)
