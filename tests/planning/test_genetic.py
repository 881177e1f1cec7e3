"""Target curves by the genetic algorithm, with searches far shorter than the default."""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import cluster, railmpc

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.ocp.target_curve import Figures, PlanSettings, fitness
from railmpc.planning.genetic.search import adapted
from railmpc.runners import plan

SMALL = {
    "task.start_m": 31_000,
    "task.end_m": 39_000,
    "task.slack_percent": 15,
    "plan.population": 10,
    "plan.generations": 12,
    "plan.full_generations": 0,
    "plan.seeded": False,
}


@cache
def alone():
    return plan(load_scenario("target-curve", SMALL | {"compute.workers": 1}), "ga").summary


def test_it_beats_the_rule_based_driver_and_with_no_weight_on_force_nears_the_optimum():
    short = {
        "plan.population": 24,
        "plan.generations": 25,
        "plan.full_generations": 1,
        "plan.safety_weight": 0,
    }
    scenario = load_scenario("target-curve", short)
    found, best_kwh = plan(scenario, "ga").summary, plan(scenario).summary["net_energy_kwh"]
    assert found["violations"] == [] and found["time_s"] <= found["rule_based_time_s"] + 1
    assert (
        best_kwh < found["net_energy_kwh"] < min(1.06 * best_kwh, 0.87 * found["rule_based_net_energy_kwh"])
    )
    assert (
        max(found["peak_tension_kn"], found["peak_compression_kn"]) < 1000
        and found["emergency_peak_kn"] < 2250
    )


def test_a_seed_gives_one_result_on_any_workers():
    assert plan(load_scenario("target-curve", SMALL | {"compute.workers": 3}), "ga").summary == alone()
    with cluster() as address:
        assert (
            plan(load_scenario("target-curve", SMALL | {"compute.cluster": address}), "ga").summary == alone()
        )
    assert plan(load_scenario("target-curve", SMALL | {"plan.seed": 1}), "ga").summary != alone()


def test_it_resumes_after_a_kill_and_refuses_anothers_checkpoint(tmp_path):
    options = [word for key, value in SMALL.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    arguments, saved = (
        ["plan", "--method", "ga", "--out", ".", "--json", *options],
        tmp_path / "checkpoint.json",
    )
    with subprocess.Popen([Path(sys.executable).with_name("railmpc"), *arguments], cwd=tmp_path) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "summary.json").exists()
    with pytest.raises(InputError, match="checkpoint of other inputs"):
        plan(load_scenario("target-curve", SMALL | {"plan.seed": 1}), "ga", checkpoint=saved)
    assert json.loads(railmpc(*arguments, cwd=tmp_path).stdout) == alone() and not saved.exists()


def test_no_point_of_the_front_beats_another():
    result = plan(load_scenario("target-curve", SMALL | {"plan.pareto": True, "plan.population": 20}), "ga")
    front = np.transpose(list(result.pareto.values()))
    assert result.summary["limits_held"] and len(front) > 3 and np.ptp(front[:, 0]) > 50
    assert all((front <= point).all(axis=1).sum() == 1 for point in front)


def test_rates_fall_from_the_mean_to_the_best():
    assert [adapted((0.3, 0.9), value, 1.0, 2.0) for value in (1, 1.5, 2, 9)] == pytest.approx(
        [0.3, 0.6, 0.9, 0.9]
    )


def test_energy_beyond_the_allowance_weighs_more():
    scale = Figures(1000, 0, 0, 100e6, 100e6, 8e5, 8e5, 0, 0, least_j=80e6)
    values = [fitness(scale._replace(energy_j=mj * 1e6), scale, PlanSettings()) for mj in (82, 83, 84)]
    assert np.diff(values) == pytest.approx([0.002, 0.032])


def test_the_fitness_has_the_papers_weights():
    scale = Figures(1000, 0, 0, 1e9, 1e9, 8e5, 6e5, 100, 0)
    run = Figures(1005, 5, 0, 0.8e9, 1e9, 4e5, 6e5, 0, 0)
    assert fitness(run, scale, PlanSettings()) == pytest.approx(
        0.5 * (0.4 * 0.5 + 0.4) + 0.2 * 0.8 + 0.3 * 0.5
    )
    assert fitness(run._replace(breach=1e-6), scale, PlanSettings()) > 50
