"""The FMU, as FMPy sees it."""

import re
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi3 import FMU3Slave
from fmpy.validation import validate_fmu
from support import railmpc, shell

from railmpc.formats import load_scenario
from railmpc.runners import generate, run
from railmpc.runners.loops import closed_loop


class Bench:
    """An FMU with its variables by name."""

    def __init__(self, folder, **start):
        description = fmpy.read_model_description(folder)
        self.variables, self.said = {v.name: v for v in description.modelVariables}, []
        name = description.coSimulation.modelIdentifier
        self.fmu = FMU3Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=name)
        self.fmu.instantiate(logMessage=lambda *said: self.said.append(said[-1].decode()))
        self.set(start)
        self.fmu.enterInitializationMode()

    def set(self, values, prefix=""):
        for name, value in values.items():
            if isinstance(value, dict):
                self.set(value, f"{prefix}{name}.")
            elif name != "time_s":
                v = self.variables[prefix + name]
                getattr(self.fmu, f"set{v.type}")([v.valueReference], np.ravel(value).tolist())

    def get(self, name):
        v = self.variables[name]
        values = getattr(self.fmu, f"get{v.type}")([v.valueReference], int(np.prod(v.shape)))
        return values if v.shape else values[0]


def fmu_of(scenario, folder):
    return generate(scenario, folder / "bundle", fmu=True) / f"{scenario.identifier}.fmu"


@pytest.mark.parametrize("example", ["eco-drive", "virtual-coupling"])
def test_it_is_valid_and_gives_the_controllers_first_command(example, tmp_path):
    path = fmu_of(load_scenario(example), tmp_path)
    assert validate_fmu(str(path)) == []
    loop = closed_loop(load_scenario(example, {"controller.backend": "portable"}))
    loop.step()
    _, status, output = loop.controlled.recorded[0]
    found = fmpy.simulate_fmu(path, stop_time=0.1, output_interval=0.1)
    assert found["status"].tolist() == [status] * 2
    for name in (name for name, value in output.items() if not isinstance(value, dict)):
        assert found[f"output.{name}"].tolist() == [output[name]] * 2, name
    units = {v.name: v.unit for v in fmpy.read_model_description(path).modelVariables}
    assert (units["input.speed_mps"], units["orders.authority_end_m"]) == ("m/s", "m")


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    """A scenario, and its FMU's folder with a library built from its sources and the standard's headers."""
    example, folder = load_scenario("heavy-haul"), tmp_path_factory.mktemp("fmu")
    start_m = example.journey.start_m
    limit = {"from_m": start_m + 1500, "to_m": start_m + 1600, "limit_kmh": 20}
    changes = {"task.end_m": start_m + 2500, "task.slack_percent": 20, "task.temporary_limit": [limit]}
    changes |= {"task.signals": [{"at_m": start_m + 600, "clears_at_s": 240, "time_known": False}]}
    scenario = example.changed(changes | {"controller.backend": "portable"})
    path = fmu_of(scenario, folder)
    assert validate_fmu(str(path)) == []
    zipfile.ZipFile(path).extractall(folder)
    (library,) = folder.glob("binaries/*/*")
    files = fmpy.read_model_description(folder).buildConfigurations[0].sourceFileSets[0].sourceFiles
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-DFMI3_OVERRIDE_FUNCTION_PREFIX"]
    flags += ["-ffp-contract=off", "-I.", f"-I{fmpy.__path__[0]}/c-code", "-shared", "-fPIC"]
    shell("cc", *flags, *files, "-o", library, "-lm", cwd=folder / "sources")
    return scenario, str(folder)


def test_it_drives_the_plant_past_a_signal_and_a_limit_as_the_library_does(rebuilt):
    scenario, folder = rebuilt
    loop, bench, statuses = closed_loop(scenario), Bench(folder), set()
    bench.fmu.exitInitializationMode()
    controller = loop.controlled.controller

    def step(measured):
        bench.set(measured, "input.")
        bench.fmu.doStep(measured["time_s"], controller.design.constants["STEP_S"][0])
        statuses.add(bench.get("status"))
        return bench.get("status"), {
            m.name: bench.get(f"output.{m.name}") for m in controller.design.output.members
        }

    def order(name, *arguments):
        if name == "add_limit":
            for key, value in zip(("from_m", "to_m", "mps"), arguments[1:], strict=True):
                values = bench.get(f"orders.limit_{key}")
                values[arguments[0]] = value
                bench.set({f"orders.limit_{key}": values})
        else:
            end_m, clears_s = arguments or (1e9, 0)
            bench.set({"authority_end_m": end_m, "authority_clears_s": clears_s}, "orders.")

    controller.step, controller.order = step, order
    found, expected = loop.run(lambda share: None), run(scenario)
    assert found.summary["limits_held"] and not bench.said
    assert any(re.search(rf"\b{s} at_signal", bench.variables["status"].description) for s in statuses)
    assert found.trace["speed_mps"] == pytest.approx(expected.trace["speed_mps"], abs=1e-6)


def test_it_says_what_is_wrong(rebuilt):
    bench = Bench(rebuilt[1], **{"options.speed_tolerance_percent": 99})
    with pytest.raises(Exception, match="fmi3ExitInitializationMode"):
        bench.fmu.exitInitializationMode()
    assert "options.speed_tolerance_percent must be" in bench.said[-1]

    bench = Bench(rebuilt[1])
    bench.fmu.exitInitializationMode()
    for name, words in (
        ("settings.kv", "fixed"),
        ("output.reference_mps", "output"),
        ("input.speed_mps", "number"),
    ):
        with pytest.raises(Exception, match="fmi3SetFloat64"):
            bench.set({name: 1.0})
        assert words in bench.said[-1]
    bench.set({"stops.dwell_s": [-1.0] * len(bench.get("stops.dwell_s"))})
    bench.fmu.doStep(0, 1)
    assert "refused stops" in bench.said[-1]


@pytest.mark.parametrize("flag", ["--fmu", "--target=cortex-m7"])
def test_acados_is_refused_where_only_source_will_do(flag, tmp_path):
    done = railmpc("generate", "eco-drive", flag, "--set", "controller.backend=acados", cwd=tmp_path)
    assert done.returncode == 2 and "controller.backend" in done.stderr and not list(tmp_path.iterdir())
