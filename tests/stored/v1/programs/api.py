"""A program on every name that docs/python.md had in release 1. It runs in an empty folder."""

import sys
from pathlib import Path

from railmpc.formats import Scenario, load_scenario, read_line, read_train
from railmpc.models.errors import InputError, RailmpcError, ToolchainError
from railmpc.runners import Result, compare, generate, plan, run, simulate, sweep


def spare_the_front(signals):
    slip = signals["speed_mps"][0] - signals["reference_mps"]
    return 30 * (signals["coupler_force_n"][1] / 1e6) ** 2 + slip**2 + (signals["effort_n"][0] / 1e6) ** 2


def main(examples):
    heavy = examples / "heavy-haul"
    assert read_line(heavy / "line.csv").length_m == 17_000
    assert read_train(heavy / "train.toml").mass_kg == 20_780e3
    scenario = load_scenario(source=heavy, overrides={"task.end_m": 3000, "task.slack_percent": 20})
    assert isinstance(scenario, Scenario) and scenario.notes == []

    shares = []
    driven = run(scenario, progress=shares.append)
    assert isinstance(driven, Result) and driven.summary["limits_held"] and shares[-1] > 0.99
    assert (driven.curve, driven.pareto, driven.table) == (None, None, None)
    assert abs(driven.trace["position_m"][-1] - 3000) < 10
    driven.write(folder="driven")

    planned = plan(scenario, method="optimal", checkpoint=None, progress=shares.append)
    assert planned.curve["speed_mps"].max() < plan(scenario, "fastest").curve["speed_mps"].max()
    planned.write("planned")
    assert set(compare("driven", "planned").table) == {"", "driven", "planned"}

    own = scenario.changed(overrides={"controller.wagons_per_mass": 100}).with_cost(term=spare_the_front)
    assert run(own).summary["limits_held"]
    generate(own, folder="bundle", target="host")
    assert Path("bundle/include/heavy_haul_controller.h").is_file()

    swept = sweep(
        scenario, vary={"controller.kb": [1, 10]}, random=0, checkpoint=None, progress=shares.append
    )
    assert swept.table["controller.kb"].tolist() == [1, 10]

    Path("notches.csv").write_text("time_s,notch\n0,4\n60,0\n")
    opened = simulate(scenario.changed({"schedule.file": "notches.csv"}), progress=shares.append)
    assert opened.summary["distance_m"] > 10

    assert issubclass(InputError, RailmpcError) and issubclass(ToolchainError, RailmpcError)
    try:
        load_scenario("no such scenario")
    except InputError as error:
        print(error)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
