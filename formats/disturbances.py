"""The `[disturbances]` table of a scenario: the ranges from which a sweep draws its plants."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ..models.train import Train
from ..ocp.problem import Section
from .plant import PlantSettings


def _ordered(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("give the lowest value first")
    return ends


_Range = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ordered)]


class Disturbances(Section):
    """Each range is that of the `[plant]` key with its name."""

    mass_factor: _Range = Field([0.92, 1.08])
    resistance_factor: _Range = Field([0.8, 1.25])
    brake_factor: _Range = Field([0.85, 1.0])
    speed_noise_kmh: _Range = Field([0.0, 0.2])
    position_noise_m: _Range = Field([0.0, 0.2])
    command_delay_s: _Range = Field([0.0, 0.2])
    dropout_percent: float = Field(
        20.0, ge=0, le=100
    )  # of the runs, where there are three locomotives or more

    @property
    def ranges(self) -> dict[str, list[float]]:
        return self.model_dump(exclude={"dropout_percent"})

    def drawn(self, plant: PlantSettings, run: int, train: Train, duration_s: float) -> dict[str, Any]:
        """Keys of `[plant]`. They depend on nothing but its seed and the number of the run."""
        random = np.random.default_rng([plant.seed, run])
        keys: dict[str, Any] = {
            name: round(random.uniform(low, high), 4) for name, (low, high) in self.ranges.items()
        }
        keys["seed"] = int(random.integers(2**31))
        locomotives = [number for number, vehicle in enumerate(train.vehicles, 1) if vehicle.powered]
        if len(locomotives) >= 3 and 100 * random.random() < self.dropout_percent:
            keys["dropout"] = {
                "at_s": round(random.uniform(0, duration_s)),
                "vehicle": int(random.choice(locomotives)),
            }
        return keys
