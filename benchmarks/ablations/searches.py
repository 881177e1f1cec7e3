"""Adaptive rates, fixed rates and CMA-ES at equal numbers of candidates, on three lines and 20 seeds."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.campaigns.hilly_lines import hilly_line  # isort: skip
import numpy as np
from benchmarks.common import data_folder, table
from scipy import stats

from railmpc.formats import load_scenario
from railmpc.planning.executor import Workers, workers
from railmpc.planning.genetic.evaluation import Evaluator
from railmpc.planning.genetic.floors import floors
from railmpc.planning.genetic.search import Search
from railmpc.planning.genetic.target_curve import prepared, timed

SEARCHES, SEEDS, GENERATIONS = ("adaptive", "fixed", "cma-es"), range(20), 30


def lines(folder: Path) -> dict[str, dict[str, Any]]:
    ore = data_folder() / "taconite/hibbing_allouez.csv"
    return {
        "The example, km 18 to 38": {"task.start_m": 18_000, "task.end_m": 38_000},
        "The ore line, km 98 to 116": {"line": ore, "task.start_m": 98_000, "task.end_m": 116_000},
        "A hilly line": {"line": hilly_line(1000, folder, (15e3, 16e3))},
    }


def best_fitness(first: Search, pool: Workers, rates: str, seed: int) -> float:
    task = replace(first.task, settings=first.settings.model_copy(update={"rates": rates, "seed": seed}))
    search = Search(task, Evaluator(task, pool), first.like, first.known, first.scales)
    for _ in range(GENERATIONS):
        search.step()
    return search.history[-1]


def interval(values: Any, sign: str = "") -> str:
    """The mean, with its 95% confidence interval by Student's t."""
    return f"{np.mean(values):{sign}.4f} ± {stats.t.ppf(0.975, len(values) - 1) * stats.sem(values):.4f}"


def row(name: str, overrides: dict[str, Any], pool: Workers) -> list[str]:
    task = timed(load_scenario("target-curve", overrides | {"task.slack_percent": 10}))
    first = prepared(task, floors(task).larger_n, pool)
    found = np.array([[best_fitness(first, pool, rates, seed) for seed in SEEDS] for rates in SEARCHES])
    first.step()
    differences = (interval(other - found[0], "+") for other in found[1:])
    return [name, f"{first.history[0]:.4f}", *map(interval, found), *differences]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, workers() as pool:
        table(
            [
                "Line",
                "First generation",
                "Adaptive",
                "Fixed",
                "CMA-ES",
                "Fixed less adaptive",
                "CMA-ES less adaptive",
            ],
            (row(name, overrides, pool) for name, overrides in lines(Path(folder)).items()),
        )
