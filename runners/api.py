"""The Python interface."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..codegen import targets
from ..codegen.bundle import bundle_files, write_bundle
from ..formats.files import check_writable
from ..formats.scenario import Scenario
from ..models.errors import InputError
from .comparison import compared
from .evolved import evolved
from .loops import closed_loop
from .loops.controlled_train import Progress
from .open_loop import simulated
from .planned import planned
from .result import Result
from .sweeps import swept

_RECORDED_MASS_STEPS = 1200  # keeps the recording short where there are many masses and steps are slow


def _unwatched(share: float) -> None:
    pass


def run(scenario: Scenario, progress: Progress | None = None) -> Result:
    """Drive the plant with the generated C controller. `progress` is called with the share that is done."""
    return closed_loop(scenario).run(progress or _unwatched)


def simulate(scenario: Scenario, progress: Progress | None = None) -> Result:
    """Run the scenario's notch schedule on the plant, with no controller."""
    return simulated(scenario, progress or _unwatched)


def plan(
    scenario: Scenario,
    method: str = "optimal",
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Result:
    """Plan a curve offline: the 'fastest' run, the 'optimal' one of least net energy, or by the 'ga'.

    The genetic algorithm keeps its state in the file `checkpoint`, and resumes from it.
    """
    if method not in ("fastest", "optimal", "ga"):
        raise InputError(f"method: must be fastest, optimal or ga, not '{method}'")
    if scenario.plan.conventions == "trainruns" and method != "fastest":
        raise InputError("plan.conventions: 'trainruns' applies only to the method fastest")
    if scenario.journey.signals:
        raise InputError(
            f"{scenario.name}: task.signals: a plan is made for a clear line; set task.signals=[] for it"
        )
    if method == "ga":
        line = scenario.journey.restricting(scenario.line)
        return evolved(replace(scenario, line=line), progress or _unwatched, checkpoint)
    return planned(scenario, method)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    random: int = 0,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Result:
    """Run every combination of the values in `vary`, each on `random` disturbed plants if that is not 0.

    The result's `table` has a row for each run. The sweep resumes from the file `checkpoint`.
    """
    return swept(scenario, vary or {}, random, progress or _unwatched, checkpoint)


def compare(*folders: str | Path) -> Result:
    """Put the results written in these folders side by side, as the `table` of one result."""
    return compared([Path(folder) for folder in folders])


def generate(scenario: Scenario, folder: str | Path, target: str = "host") -> Path:
    """Write the controller's C bundle for 'host' or 'aarch64', and return its folder."""
    check_writable(Path(folder))
    machine, loop = targets.target(target), closed_loop(scenario)
    controller, recorded = loop.controlled.controller, loop.controlled.recorded
    masses = controller.design.constants.get("MASSES", (1,))[0]
    while len(recorded) < min(loop.controlled.records, _RECORDED_MASS_STEPS / masses) and not loop.done:
        loop.step()
    write_bundle(Path(folder), bundle_files(controller, recorded, scenario.controller.model_dump(), machine))
    return Path(folder)
