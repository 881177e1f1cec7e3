"""Target curves by the genetic algorithm, with searches far shorter than the default."""

import json
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import cluster, railmpc, straight

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.journey import Journey
from railmpc.ocp.target_curve import Figures, PlanSettings, fitness
from railmpc.planning import checkpoint
from railmpc.planning.genetic.floors import floors
from railmpc.planning.genetic.programme import Task
from railmpc.planning.genetic.search import adapted
from railmpc.planning.genetic.target_curve import evolve, timed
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


def test_cma_es_improves_on_its_start_and_resumes_where_it_was(tmp_path):
    scenario = load_scenario("target-curve", SMALL | {"plan.rates": "cma-es", "compute.workers": 1})
    task, saved = timed(scenario), tmp_path / "checkpoint.json"
    whole = evolve(scenario, task, lambda share: None).history

    def kill(share):
        if len(json.loads(saved.read_text())["state"]["history"]) == 5:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "_SAVE_EVERY_S", -1)
        evolve(scenario, task, kill, saved)
    assert evolve(scenario, task, lambda share: None, saved).history == whole and whole[-2] < whole[0]


def test_the_floor_on_a_steady_climb_is_what_holds_the_wagons():
    """With all the time in the world, the first wagon's coupler need only hold the rest against the grade."""
    train = load_scenario("target-curve").train
    train = replace(train, vehicles=train.vehicles[:-1])
    task = Task(train, straight(5000, 0.008, 20), Journey(2000, (4000,), ()), PlanSettings(), (1e6,))
    found = floors(task)
    assert found.tension_n == pytest.approx(100 * (100e3 * 9.81 * 0.008 + 900), rel=0.01)
    assert found.larger_n == pytest.approx(found.tension_n, rel=0.01)
    assert floors(replace(task, running_s=(400,))).tension_n > 1.1 * found.tension_n


def test_no_run_is_under_its_floors():
    found = alone()
    assert 0 < found["floor_compression_kn"] < found["peak_compression_kn"]
    assert found["floor_tension_kn"] < found["peak_tension_kn"] and found["onboard_net_energy_kwh"] < 0


def test_rates_fall_from_the_mean_to_the_best():
    assert [adapted((0.3, 0.9), value, 1.0, 2.0) for value in (1, 1.5, 2, 9)] == pytest.approx(
        [0.3, 0.6, 0.9, 0.9]
    )


def test_energy_beyond_the_allowance_weighs_more():
    scale = Figures(1000, 0, 0, 100e6, 100e6, 8e5, 8e5, 0, 0, least_j=80e6)
    values = [fitness(scale._replace(energy_j=mj * 1e6), scale, PlanSettings()) for mj in (81.4, 82.4, 83.4)]
    assert np.diff(values) == pytest.approx([0.002, 0.032])


def test_by_default_the_larger_peak_counts_the_most():
    scale, paper = Figures(1000, 0, 0, 1e9, 1e9, 8e5, 8e5, 0, 0), PlanSettings(preset="paper")
    even, uneven = (
        scale._replace(tension_n=pair[0], compression_n=pair[1]) for pair in ((6e5, 6e5), (3e5, 8e5))
    )
    assert fitness(even, scale, PlanSettings()) < fitness(uneven, scale, PlanSettings())
    assert fitness(even, scale, paper) > fitness(uneven, scale, paper)


def test_the_fitness_has_the_papers_weights():
    scale = Figures(1000, 0, 0, 1e9, 1e9, 8e5, 6e5, 100, 0)
    run = Figures(1005, 5, 0, 0.8e9, 1e9, 4e5, 6e5, 0, 0)
    assert fitness(run, scale, PlanSettings(preset="paper")) == pytest.approx(
        0.5 * (0.4 * 0.5 + 0.4) + 0.2 * 0.8 + 0.3 * 0.5
    )
    assert fitness(run._replace(breach=1e-6), scale, PlanSettings()) > 50
