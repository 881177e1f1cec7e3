"""The Python interface."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..codegen import board, targets
from ..codegen.bundle import bundle_files, write_bundle
from ..formats.files import check_writable
from ..formats.scenario import Scenario
from ..models.errors import InputError
from .comparison import compared
from .evolved import evolved
from .fleet_plan import planned_together
from .loops import closed_loop, roles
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

    With 'fleet', the trains on one substation are planned together. The genetic algorithm keeps its state
    in the file `checkpoint`, and resumes from it.
    """
    if method not in ("fastest", "optimal", "ga", "fleet"):
        raise InputError(f"method: must be fastest, optimal, ga or fleet, not '{method}'")
    if scenario.plan.conventions == "trainruns" and method != "fastest":
        raise InputError("plan.conventions: 'trainruns' applies only to the method fastest")
    if scenario.journey.signals:
        raise InputError(
            f"{scenario.name}: task.signals: a plan is made for a clear line; set task.signals=[] for it"
        )
    if method == "ga":
        line = scenario.journey.restricting(scenario.line)
        return evolved(replace(scenario, line=line), progress or _unwatched, checkpoint)
    return planned_together(scenario) if method == "fleet" else planned(scenario, method)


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


def _as_plain_source(scenario: Scenario, asked_by: str) -> Scenario:
    """acados comes only as libraries for Linux and macOS, so this takes the portable back end."""
    settings = scenario.controller
    if settings.backend != "portable" and "backend" in settings.model_fields_set:
        raise InputError(
            f"controller.backend: {asked_by} needs plain source, and acados comes only as libraries; "
            "set 'portable', or leave the key out"
        )
    return replace(scenario, controller=settings.model_copy(update={"backend": "portable"}))


def generate(scenario: Scenario, folder: str | Path, target: str = "host", fmu: bool = False) -> Path:
    """Write the controller's C bundle for 'host', 'aarch64' or 'cortex-m7', and return its folder.

    With `fmu` it also holds an FMI 3 FMU. That and 'cortex-m7' take the portable back end.
    """
    check_writable(Path(folder))
    if scenario.own and not scenario.own.generated:
        raise InputError(
            f"{scenario.name}: a Python function has no bundle; state the controller by with_mpc"
        )
    machine = targets.target(target)
    if machine.bare_metal or fmu:
        scenario = _as_plain_source(scenario, "an FMU" if fmu else f"the target {target}")
    if machine.bare_metal:
        board.check_tools()
    alone = scenario.fleet.model_copy(update={"collaborate": False})  # a replay has no supervisor
    loop = closed_loop(replace(scenario, fleet=alone))
    first = loop.controlled
    masses = first.controller.design.constants.get("MASSES", (1,))[0]
    while len(first.recorded) < min(first.records, _RECORDED_MASS_STEPS / masses) and not loop.done:
        loop.step()
    recordings = {name: (one.controller, one.recorded) for name, one in roles(loop).items()}
    write_bundle(Path(folder), bundle_files(recordings, scenario.controller.model_dump(), machine, fmu))
    return Path(folder)
