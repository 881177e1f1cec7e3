"""The closed loop of each kind of controller."""

from collections.abc import Callable
from typing import Any, Protocol

from ...formats.scenario import Scenario
from ..result import Result
from .controlled_train import ControlledTrain, Progress
from .coupling import CouplingLoop
from .eco_drive import EcoDriveLoop
from .heavy_haul import HeavyHaulLoop
from .own import OwnLoop


class Loop(Protocol):
    """A controller in closed loop. `controlled` is the one whose steps a bundle records."""

    controlled: ControlledTrain

    @property
    def done(self) -> bool: ...
    def step(self) -> None: ...
    def run(self, progress: Progress) -> Result: ...


_LOOPS: dict[str, Callable[[Scenario, Any], Loop]] = {
    "heavy-haul": HeavyHaulLoop,
    "eco-drive": EcoDriveLoop,
    "virtual-coupling": CouplingLoop,
    "own": OwnLoop,
}


def closed_loop(scenario: Scenario) -> Loop:
    return _LOOPS[scenario.controller.kind](scenario, scenario.controller)


def roles(loop: Loop) -> dict[str, ControlledTrain]:
    """One train for each job that the loop's design does, starting with `controlled`."""
    if isinstance(loop, CouplingLoop):
        return {"follower": loop.controlled, "leader": loop.convoy.leader}
    return {"measured": loop.controlled}
