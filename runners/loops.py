"""The closed loop of each kind of controller."""

from collections.abc import Callable
from typing import Any, Protocol

from ..formats.scenario import Scenario
from .coupling import CouplingLoop
from .eco_drive import EcoDriveLoop
from .heavy_haul import HeavyHaulLoop
from .result import Result
from .rig import Progress, Rig


class Loop(Protocol):
    """A controller in closed loop. `rig` is the one whose steps a bundle records."""

    rig: Rig

    @property
    def done(self) -> bool: ...
    def step(self) -> None: ...
    def run(self, progress: Progress) -> Result: ...


_LOOPS: dict[str, Callable[[Scenario, Any], Loop]] = {
    "heavy-haul": HeavyHaulLoop,
    "eco-drive": EcoDriveLoop,
    "virtual-coupling": CouplingLoop,
}


def closed_loop(scenario: Scenario) -> Loop:
    return _LOOPS[scenario.controller.kind](scenario, scenario.controller)
