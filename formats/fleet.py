"""The `[fleet]` table of a scenario: the trains on one substation, and the journey of each."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field

from ..models.journey import Journey
from ..models.line import Line
from ..ocp.problem import Section
from .plant import PlantSettings
from .task import Task
from .termini import PLACED_KEYS
from .timing_points import Duration

MOST_LISTED = 200
_LINE_KEYS = {"tunnels", "neutral_sections", "power_limits", "journey", "from_station", "to_station"}


class FleetTrain(Section):
    departure_s: Duration | None = None
    """When the train is due to leave, on the substation's clock. By default that is its number in the list,
    counted from 0, times the headway."""
    reverse: bool = False
    """Whether it runs the other way, between the same stops and in the same total time or slack."""
    task: Task = Task()
    """Keys of `[task]` for this train alone. Its times count from its own departure, and its positions along
    its own direction."""
    plant: PlantSettings = PlantSettings()
    """Keys of `[plant]` for this train alone."""
    silent_from_s: Duration | None = None
    """From this time on the substation's clock it neither sends nor hears any message."""


class Fleet(Section):
    trains: int = Field(1, ge=1)
    """The number of trains, if more than `train` lists."""
    headway_s: float = Field(60.0, ge=0, le=86_400)
    """The time between their departures."""
    collaborate: bool = True
    """Whether the supervisor advises them. Without it, each drives as if it were alone."""
    boost_gamma: float = Field(0.9, gt=0, lt=1)
    """With `controller.preset = "paper"`, the weight on time while another train brakes."""
    departure_freedom_s: int = Field(0, ge=0, le=60)
    """In a joint plan, each departure may move by up to this many seconds."""
    train: list[FleetTrain] = Field(default_factory=list, max_length=MOST_LISTED)
    """The first trains, where they differ from the scenario's own journey."""

    @property
    def count(self) -> int:
        return max(self.trains, len(self.train))


@dataclass(frozen=True)
class Service:
    """One train of a fleet. Its journey's times count from its own departure."""

    departure_s: float
    line: Line
    journey: Journey
    plant: PlantSettings
    silent_from_s: float


def shared_keys(task: Task, journey: Journey, line: Line, reverse: bool) -> dict[str, Any]:
    """The keys of `[task]` that a train of the fleet starts from. The line already has its equipment."""
    keys = task.model_dump(exclude_unset=True, exclude_none=True, exclude=_LINE_KEYS)
    if not reverse:
        return keys
    *stops_m, end_m = (line.length_m - at_m for at_m in (journey.start_m, *journey.stops_m[:-1])[::-1])
    dropped = (*PLACED_KEYS, "arrivals_s", "start_speed_kmh", "end_speed_kmh")
    turned = {"start_m": line.length_m - journey.end_m, "stops_m": stops_m, "end_m": end_m}
    turned |= {"dwell_s": task.dwell_s[::-1]} | ({"time_s": journey.time_s} if journey.time_s else {})
    return {key: value for key, value in keys.items() if key not in dropped} | turned
