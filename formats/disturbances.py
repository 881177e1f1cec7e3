"""The `[disturbances]` table of a scenario: the ranges from which a sweep draws its plants."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ..models.journey import Journey
from ..models.train import Train
from ..ocp.problem import Section
from .plant import UNFELT, PlantSettings


def _ordered(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("give the lowest value first")
    return ends


_FIRST_RANGES = 6  # those that are drawn before the seed
_Range = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ordered)]


class Disturbances(Section):
    """Each range is that of the `[plant]` key with its name."""

    mass_factor: _Range = Field([0.92, 1.08])
    """The range of the load."""
    resistance_factor: _Range = Field([0.8, 1.25])
    """The range of the running resistance."""
    brake_factor: _Range = Field([0.85, 1.0])
    """The range of the air brakes' force."""
    speed_noise_kmh: _Range = Field([0.0, 0.2])
    """The range of the noise on the speed."""
    position_noise_m: _Range = Field([0.0, 0.2])
    """The range of the noise on the position."""
    command_delay_s: _Range = Field([0.0, 0.2])
    """The range of the commands' delay."""
    dropout_percent: float = Field(20.0, ge=0, le=100)
    """The share of runs that lose a locomotive at a random time, if the train has three or more."""
    speed_error_percent: _Range = Field([-2.0, 2.0])
    """The range of the speed's error of scale."""
    force_error_percent: _Range = Field([-5.0, 5.0])
    """The range of the measured forces' error of scale."""
    acceleration_noise_mps2: _Range = Field([0.0, 0.01])
    """The range of the accelerometer's noise."""
    gap_delay_s: _Range = Field([0.0, 0.3])
    """The range of the age of the gap's reading."""
    gap_error_m: _Range = Field([-0.3, 0.3])
    """The range of the gap's error."""
    ahead_speed_error_percent: _Range = Field([-2.0, 2.0])
    """The range of the error in the speed ahead."""
    clock_offset_s: _Range = Field([-0.5, 0.5])
    """The range of the offset between clocks."""
    correction_m: _Range = Field([-5.0, 5.0])
    """The range of the correction by a balise in the middle of one leg."""
    adhesion: _Range | None = None
    """The range of the rail's coefficient. It is drawn only if it is given."""
    tick_s: _Range | None = None
    """The range of the tick. It is drawn only if it is given."""
    driver_delay_s: _Range | None = None
    """The range of the driver's delay. It is drawn only if it is given."""
    driver_jitter_s: _Range | None = None
    """The range of its jitter. It is drawn only if it is given."""
    driver_ignores_percent: _Range | None = None
    """The range of the share of advice that is overlooked. It is drawn only if it is given."""
    restart_percent: float = Field(0.0, ge=0, le=100)
    """The share of runs in which the controller is reset at a random time."""
    unmeasured_forces_percent: float = Field(0.0, ge=0, le=100)
    """The share of runs with no measured forces."""

    def drawn(
        self, plant: PlantSettings, run: int, kind: str, train: Train, journey: Journey, duration_s: float
    ) -> dict[str, Any]:
        """Keys of `[plant]`. They depend on nothing but its seed and the number of the run.

        New draws come last, so that a seed keeps the values that it had.
        """
        random = np.random.default_rng([plant.seed, run])
        ranges = [
            (name, ends) for name, ends in self.model_dump().items() if name in PlantSettings.model_fields
        ]

        def within(ends: list[float] | None) -> float:
            return round(random.uniform(*(ends or (0, 0))), 4)

        def happens(percent: float) -> bool:
            return 100 * random.random() < percent

        keys: dict[str, Any] = {name: within(ends) for name, ends in ranges[:_FIRST_RANGES]}
        keys["seed"] = int(random.integers(2**31))
        locomotives = [number for number, vehicle in enumerate(train.vehicles, 1) if vehicle.powered]
        if len(locomotives) >= 3 and happens(self.dropout_percent):
            keys["dropout"] = {
                "at_s": round(random.uniform(0, duration_s)),
                "vehicle": int(random.choice(locomotives)),
            }
        for name, ends in ranges[_FIRST_RANGES:]:
            value = within(ends)
            keys |= {name: value} if ends else {}
        middles_m = np.convolve([journey.start_m, *journey.stops_m], [0.5, 0.5], "valid")
        balise = {"at_m": round(random.choice(middles_m)), "correction_m": within(self.correction_m)}
        if balise["correction_m"] and not plant.balises:
            keys["balises"] = [balise]
        if happens(self.restart_percent):
            keys["restarts_s"] = [round(random.uniform(0, duration_s))]
        if happens(self.unmeasured_forces_percent):
            keys["forces_measured"] = False
        return {name: value for name, value in keys.items() if name not in UNFELT[kind]}
