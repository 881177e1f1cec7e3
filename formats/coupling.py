"""The `[coupling]` table of a scenario: the units of a set, their radio and any emergency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..models.errors import InputError
from ..models.line import Array
from ..models.train import KMH, Train
from ..models.unit import FADE_POINTS, EmergencyBrake, Unit
from ..ocp.coupling.data_driven import COLUMNS
from ..ocp.onboard import AdhesionValue
from ..ocp.problem import Section
from .sheets import read_table
from .validation import NonNegative, Pairs

MOST_UNITS = 1000
_ASSUMED_LENGTH_M = 100.0


class _Brake(Section):
    rate_mps2: float = Field(1.2, ge=0.1, le=5)
    """The deceleration to which the emergency brake is set."""
    lowest_rate_mps2: float | None = Field(None, ge=0.1, le=5)
    """The lowest to which it can be set. By default it cannot be changed."""
    highest_rate_mps2: float | None = Field(None, ge=0.1, le=5)
    """The highest to which it can be set."""
    tolerance_percent: float = Field(8.0, ge=0, le=50)
    """By how much the real rate may differ, either way."""
    reaction_s: float = Field(0.3, ge=0, le=30)
    """The longest time until the drives begin to cut off."""
    cut_off_s: float = Field(0.5, ge=0, le=30)
    """The longest time that they take to do so."""
    build_up_s: float = Field(1.2, ge=0, le=30)
    """The longest time that the brake then takes to build up."""
    quickest_percent: float = Field(60.0, ge=0, le=100)
    """The share of those last two times that the quickest brake takes. It has no reaction time."""
    fade: Pairs = Field([[30.0, 1.0], [80.0, 0.92], [160.0, 0.8]], max_length=FADE_POINTS)
    """The share of the rate that is left at speed, as `[[km/h, share], ...]`."""

    def brake(self) -> EmergencyBrake:
        speeds, shares = zip(*((KMH * speed, share) for speed, share in self.fade), strict=True)
        lowest, highest = (rate or self.rate_mps2 for rate in (self.lowest_rate_mps2, self.highest_rate_mps2))
        if not lowest <= self.rate_mps2 <= highest:
            raise ValueError(
                f"rate_mps2 is {self.rate_mps2:g}, outside its range of {lowest:g} to {highest:g}"
            )
        if not all(0.1 <= share <= 2 for share in shares) or speeds[-1] > 1000 * KMH:
            raise ValueError("fade gives pairs of km/h, up to 1000, and a share of the rate, from 0.1 to 2")
        times = self.reaction_s, self.cut_off_s, self.build_up_s
        spread = self.tolerance_percent / 100
        return EmergencyBrake(
            self.rate_mps2, lowest, highest, spread, *times, self.quickest_percent / 100, speeds, shares
        )


def usual_unit(train: Train) -> Unit:
    """With the default emergency brake."""
    return Unit(_with_length(train), _Brake().brake())


class _OwnPlant(Section):
    """Keys of `[plant]` for one unit alone."""

    adhesion: AdhesionValue | None = None
    """As in `[plant]`, but one value for the whole line."""
    speed_error_percent: float | None = Field(None, ge=-50, le=50)
    """As in `[plant]`."""
    ahead_speed_error_percent: float | None = Field(None, ge=-50, le=50)
    """As in `[plant]`."""
    gap_delay_s: float | None = Field(None, ge=0, le=10)
    """As in `[plant]`."""
    gap_error_m: float | None = Field(None, ge=-100, le=100)
    """As in `[plant]`."""


class _Unit(Section):
    train: str | None = None
    """The unit's own train file. By default it is the scenario's."""
    load_factor: float = Field(1.0, ge=0.1, le=10)
    """A factor on its mass, of which its controller knows."""
    brake: _Brake = _Brake()
    """Keys of `[coupling.brake]` for this unit alone."""
    strength: float | None = Field(None, ge=-1, le=1)
    """Its real emergency brake, from -1 for the weakest to 1 for the strongest. By default it is the worst
    for the gaps."""
    plant: _OwnPlant = _OwnPlant()
    """Its own sensors and rail."""


class Messages(Section):
    delay_s: float = Field(0.1, ge=0, le=60)
    """The time that a message takes."""
    jitter_s: float = Field(0.0, ge=0, le=60)
    """The most by which that time varies."""
    loss_percent: float = Field(0.0, ge=0, le=100)
    """The share of messages that are lost."""
    cut_from_s: NonNegative | None = None
    """From this time no message gets through."""
    cut_until_s: NonNegative | None = None
    """The time at which they get through again."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.cut_until_s is not None and (self.cut_from_s is None or self.cut_from_s >= self.cut_until_s):
            raise ValueError("cut_until_s needs an earlier cut_from_s")
        return self


class Emergency(Section):
    at_s: NonNegative
    """The time of the emergency stop."""
    unit: int = Field(0, ge=0)
    """The unit that makes it, counted from 0 for the leader."""


@dataclass(frozen=True)
class TrainSet:
    """The units from the leader back, and what befalls them."""

    units: tuple[Unit, ...]
    gap_error_m: float
    brake_configuration: str
    messages: Messages
    emergency: Emergency | None
    recording: tuple[str, Array] | None  # a user's trajectory for the data-driven MPC, and its file
    plants: tuple[dict[str, Any], ...] = ({},)  # each unit's own keys of `[plant]`, repeated along the set


class Coupling(Section):
    units: int = Field(3, ge=2, le=MOST_UNITS)
    """The number of units."""
    gap_error_m: float = Field(0.0, ge=-100, le=10_000)
    """The followers start this far beyond the spacing policy."""
    brake_configuration: Literal["fixed", "global", "neighbours"] = "fixed"
    """With `global`, the emergency rates are chosen beforehand to make the set shortest. With `neighbours`,
    each unit adjusts its own as it runs."""
    brake: _Brake = _Brake()
    """The emergency brake of every unit."""
    unit: list[_Unit] = Field(default_factory=list)
    """The units where they differ. The list is repeated along the set."""
    messages: Messages = Messages()
    """The radio between the units."""
    emergency: Emergency | None = None
    """An emergency stop by one unit."""

    def train_set(
        self, train: Train, read: Callable[[str], Train], data: Path | None, origin: Callable[[str], object]
    ) -> TrainSet:
        def fault(key: str, cause: object) -> InputError:
            return InputError(f"{origin(f'coupling.{key}')}: coupling.{key}: {cause}")

        if self.emergency and self.emergency.unit >= self.units:
            raise fault("emergency.unit", f"the units are numbered from 0 to {self.units - 1}")
        kinds = []
        for index, entry in enumerate(self.unit or [_Unit()], 1):
            own = entry.brake.model_dump(exclude_unset=True)
            try:
                brake = self.brake.model_copy(update=own).brake()
            except ValueError as error:
                raise fault(f"unit[{index}].brake" if own else "brake", error) from None
            loaded = (read(entry.train) if entry.train else train).scaled(entry.load_factor, 1)
            kinds.append(Unit(_with_length(loaded), brake, entry.strength))
        units = tuple(kinds[index % len(kinds)] for index in range(self.units))
        recording = (str(data), read_recording(data)) if data else None
        plants = tuple(entry.plant.model_dump(exclude_none=True) for entry in self.unit or [_Unit()])
        return TrainSet(
            units,
            self.gap_error_m,
            self.brake_configuration,
            self.messages,
            self.emergency,
            recording,
            plants,
        )


def _with_length(train: Train) -> Train:
    if train.length_m >= 1:
        return train
    vehicles = tuple(replace(v, length_m=_ASSUMED_LENGTH_M / len(train.vehicles)) for v in train.vehicles)
    note = f"{train.name}: has no length, so {_ASSUMED_LENGTH_M:g} m is assumed"
    return replace(train, vehicles=vehicles, notes=(*train.notes, note))


def read_recording(path: Path) -> Array:
    """A follower's states and both jerks, a row per step. Of a run's trace, unit 1 is taken."""
    table = read_table(path, COLUMNS[0])
    if table.find(["unit"]):
        table = table.only(table.numbers("unit") == 1)
    return np.transpose([table.numbers(table.require([name])) for name in COLUMNS])
