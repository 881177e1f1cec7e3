"""The Python interface: run, plan and generate."""

from pathlib import Path

from ..codegen import targets
from ..codegen.bundle import bundle_files, write_bundle
from ..formats.files import check_writable
from ..formats.scenario import Scenario
from ..ocp.heavy_haul import HeavyHaulSettings
from .eco_drive import EcoDriveLoop
from .heavy_haul import HeavyHaulLoop
from .planned import planned
from .result import Result
from .rig import RECORDED_STEPS, Progress

_RECORDED_MASS_STEPS = 1200  # keeps the recording short where there are many masses and steps are slow


def closed_loop(scenario: Scenario) -> HeavyHaulLoop | EcoDriveLoop:
    if isinstance(scenario.controller, HeavyHaulSettings):
        return HeavyHaulLoop(scenario, scenario.controller)
    return EcoDriveLoop(scenario, scenario.controller)


def run(scenario: Scenario, progress: Progress | None = None) -> Result:
    """Drive the plant with the generated C controller. `progress` is called with the share that is done."""
    return closed_loop(scenario).run(progress or (lambda share: None))


def plan(scenario: Scenario, method: str = "optimal") -> Result:
    """Plan a curve offline: the 'fastest' run, or the 'optimal' one of least net energy in the time."""
    return planned(scenario, method)


def generate(scenario: Scenario, folder: str | Path, target: str = "host") -> Path:
    """Write the controller's C bundle for 'host' or 'aarch64', and return its folder."""
    check_writable(Path(folder))
    machine, loop = targets.target(target), closed_loop(scenario)
    masses = len(loop.chain) if isinstance(loop, HeavyHaulLoop) else 1
    while len(loop.rig.recorded) < min(RECORDED_STEPS, _RECORDED_MASS_STEPS / masses) and not loop.rig.done:
        loop.step()
    write_bundle(
        Path(folder),
        bundle_files(loop.rig.controller, loop.rig.recorded, loop.settings.model_dump(), machine),
    )
    return Path(folder)
