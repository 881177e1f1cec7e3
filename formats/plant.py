"""The `[plant]` table of a scenario: how the simulated train differs from the one a controller is told of."""

from pydantic import Field

from ..models.errors import InputError
from ..models.train import Train
from ..ocp.problem import Section
from .validation import NonNegative


class Dropout(Section):
    """A locomotive loses its traction and dynamic brake, or a share of them."""

    at_s: NonNegative = 0.0
    vehicle: int | None = Field(None, ge=1)
    percent: float = Field(100.0, gt=0, le=100)

    def index(self, train: Train, scenario: str) -> int:
        """Among the vehicles, from 0. By default it is the last locomotive."""
        numbers = [number for number, vehicle in enumerate(train.vehicles, 1) if vehicle.powered]
        if not numbers or self.vehicle not in (None, *numbers):
            raise InputError(
                f"{scenario}: plant.dropout.vehicle: must be a locomotive; "
                f"counted from 1 at the front, they are {', '.join(map(str, numbers)) or 'none'}"
            )
        return (self.vehicle or numbers[-1]) - 1


class PlantSettings(Section):
    mass_factor: float = Field(1.0, ge=0.1, le=10)
    resistance_factor: float = Field(1.0, ge=0, le=10)
    brake_factor: float = Field(1.0, ge=0, le=10)
    dropout: Dropout | None = None
    speed_noise_kmh: float = Field(0.0, ge=0, le=100)
    position_noise_m: float = Field(0.0, ge=0, le=1000)
    command_delay_s: float = Field(0.0, ge=0, le=60)
    departure_delay_s: float = Field(0.0, ge=0, le=86_400)
    seed: int = Field(0, ge=0)
    step_s: float | None = Field(None, ge=1e-5, le=0.1)
