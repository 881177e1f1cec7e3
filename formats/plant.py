"""The `[plant]` table of a scenario: how the simulated train differs from the one a controller is told of."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from ..models.adhesion import Adhesion
from ..models.errors import InputError
from ..models.train import Train
from ..ocp.onboard import checked_adhesion
from ..ocp.problem import Section
from .validation import NonNegative, increasing, listed

_DRIVER = ("driver_delay_s", "driver_jitter_s", "driver_ignores_percent")
_SET = (
    "gap_delay_s",
    "gap_error_m",
    "ahead_speed_error_percent",
    "clock_offset_s",
    "acceleration_noise_mps2",
)
UNFELT = {
    "heavy-haul": (*_DRIVER, *_SET),
    "eco-drive": _SET,
    "virtual-coupling": (*_DRIVER, "force_error_percent"),
    "own": (*_DRIVER, *_SET, "force_error_percent"),
}
"""The keys for a sensor or a driver that a kind of controller does not have."""


class Dropout(Section):
    """A locomotive loses its traction and dynamic brake, or a share of them."""

    at_s: NonNegative = 0.0
    """When the drives fail."""
    vehicle: int | None = Field(None, ge=1)
    """The locomotive, counted from 1 at the front. By default it is the last one."""
    percent: float = Field(100.0, gt=0, le=100)
    """The share of its traction and dynamic brake that is lost."""

    def index(self, train: Train, scenario: str) -> int:
        """Among the vehicles, from 0. By default it is the last locomotive."""
        numbers = [number for number, vehicle in enumerate(train.vehicles, 1) if vehicle.powered]
        if not numbers or self.vehicle not in (None, *numbers):
            raise InputError(
                f"{scenario}: plant.dropout.vehicle: must be a locomotive; "
                f"counted from 1 at the front, they are {', '.join(map(str, numbers)) or 'none'}"
            )
        return (self.vehicle or numbers[-1]) - 1


class Balise(Section):
    """The position reading drifts on the way to it, and is put right there."""

    at_m: NonNegative
    """Where the balise is."""
    correction_m: float = Field(ge=-1000, le=1000)
    """By how much the position reading is corrected there."""
    announced: bool = False
    """Whether the controller is told of the correction."""


def _by_section(value: Any) -> Any:
    if not isinstance(value, list):
        return checked_adhesion(value)
    for number, row in enumerate(value, 1):
        if not (
            isinstance(row, list) and len(row) == 2 and type(row[0]) in (int, float) and 0 <= row[0] < 1e8
        ):
            raise ValueError(f"entry {number} must be a position in m and the adhesion from there on")
    increasing([row[0] for row in value], "the positions")
    return [[from_m, checked_adhesion(rail)] for from_m, rail in value]


class PlantSettings(Section):
    mass_factor: float = Field(1.0, ge=0.1, le=10)
    """The real mass over the one that the controller is told of."""
    resistance_factor: float = Field(1.0, ge=0, le=10)
    """The same for the running resistance."""
    brake_factor: float = Field(1.0, ge=0, le=10)
    """The same for the air brakes' force."""
    lag_factor: float = Field(1.0, ge=0.1, le=10)
    """The same for the lags of the drives and of the air brakes."""
    dropout: Dropout | None = None
    """A locomotive loses its drives."""
    speed_noise_kmh: float = Field(0.0, ge=0, le=100)
    """The standard deviation of white noise on the speed readings."""
    position_noise_m: float = Field(0.0, ge=0, le=1000)
    """The same for the position."""
    command_delay_s: float = Field(0.0, ge=0, le=60)
    """The time before a command starts to act."""
    departure_delay_s: float = Field(0.0, ge=0, le=86_400)
    """Each train leaves this much late."""
    seed: int = Field(0, ge=0)
    """The seed of the noise and of a sweep's draws."""
    step_s: float | None = Field(None, ge=1e-5, le=0.1)
    """The integration step. By default it is a quarter of the stability limit, and at most 0.01 s."""
    adhesion: Annotated[Any, PlainValidator(_by_section)] | None = None
    """The rail's adhesion: a coefficient, `"dry"`, `"wet"`, or `[[position_m, adhesion], ...]` with each
    holding from its position on. By default it is no limit."""
    speed_error_percent: float = Field(0.0, ge=-50, le=50)
    """The speed reads high by this share."""
    balises: Annotated[list[Balise], BeforeValidator(listed)] | None = None
    """The position reading drifts on the way to each of these, and is put right there."""
    forces_measured: bool = True
    """If false, the measured forces read 0, and so does a coupled unit's acceleration."""
    force_error_percent: float = Field(0.0, ge=-100, le=1000)
    """The measured forces read high by this share."""
    acceleration_noise_mps2: float = Field(0.0, ge=0, le=10)
    """For a coupled set, the standard deviation of the accelerometer's noise."""
    gap_delay_s: float = Field(0.0, ge=0, le=10)
    """For a coupled set, the age of the readings of the gap and of the speed ahead."""
    gap_error_m: float = Field(0.0, ge=-100, le=100)
    """For a coupled set, the gap reads long by this much."""
    ahead_speed_error_percent: float = Field(0.0, ge=-50, le=50)
    """For a coupled set, the speed of the unit ahead reads high by this share."""
    clock_offset_s: float = Field(0.0, ge=-3600, le=3600)
    """For a coupled set, every second unit's clock is this far behind."""
    tick_s: float | None = Field(None, ge=0.01, le=600)
    """The time between calls of the controller. By default it is the controller's own step."""
    restarts_s: Annotated[list[NonNegative], BeforeValidator(listed)] | None = None
    """The times at which the controller is reset."""
    driver_delay_s: float = Field(0.0, ge=0, le=60)
    """For eco-drive, how late the driver follows the advice."""
    driver_jitter_s: float = Field(0.0, ge=0, le=60)
    """By how much that delay varies either way."""
    driver_ignores_percent: float = Field(0.0, ge=0, le=100)
    """How often the driver overlooks advice, other than advice to brake."""

    @property
    def rails(self) -> list[tuple[float, Adhesion]]:
        """The adhesion from each position on. Before the first it is no limit."""
        if self.adhesion is None:
            return []
        rows = self.adhesion if isinstance(self.adhesion, list) else [[0, self.adhesion]]
        return [(from_m or -1e9, Adhesion.named(rail)) for from_m, rail in rows]

    def check_for(self, kind: str, origin: Callable[[str], object]) -> None:
        for key in UNFELT[kind]:
            if getattr(self, key) != PlantSettings.model_fields[key].default:
                kinds = " or ".join(other for other, keys in UNFELT.items() if key not in keys)
                raise InputError(f"{origin(f'plant.{key}')}: plant.{key}: only {kinds} has what it acts on")
