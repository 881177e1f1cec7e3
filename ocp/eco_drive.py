"""The switched NMPC of Farooqi, Incremona and Colaneri; equation numbers are theirs.

Here are its settings and the dynamics of a mode. The search over mode sequences is
codegen/runtime/eco_drive/search.c, and the relaxed problem is least_energy.py.
"""

from typing import Annotated, Any, Literal, Self

import casadi as ca
from pydantic import Field, field_validator, model_validator

from ..models.point import PointMass
from . import least_energy
from .problem import Problem, Section

MOST_HANDLES = 8
MOST_CELLS = 10
_PAPER = {"electric_brake": False, "min_mode_time_s": 0.0, "horizon_cells": 6}


class EcoDriveSettings(Section):
    """`[controller]` for `kind = "eco-drive"`; docs/eco-drive.md explains each key."""

    kind: Literal["eco-drive"]
    # Compiled in.
    relaxed_cells: int = Field(48, ge=24, le=1000)
    # Passed at run time.
    preset: Literal["default", "paper"] = "default"
    handles: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.5, 0.75, 1.0], min_length=1, max_length=MOST_HANDLES
    )
    electric_brake: bool = True
    min_mode_time_s: float = Field(3.0, ge=0, le=30)
    gamma: float = Field(0.71, gt=0, lt=1)
    horizon_cells: int = Field(7, ge=2, le=MOST_CELLS)
    step_s: float = Field(1.0, ge=0.1, le=2)
    command_delay_s: float = Field(0.0, ge=0)
    switch_cost_j_per_kg: float = Field(0.5, ge=0, le=1e3)
    speed_margin_kmh: float = Field(0.5, ge=0, le=100)

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: Any) -> Any:
        return _PAPER | data if isinstance(data, dict) and data.get("preset") == "paper" else data

    @model_validator(mode="after")
    def _delay_fits(self) -> Self:
        if self.command_delay_s > 0.8 * self.step_s:
            raise ValueError(f"command_delay_s may be at most 0.8 times step_s, which is {self.step_s:g} s")
        return self

    @field_validator("handles")
    @classmethod
    def _ordered(cls, handles: list[float]) -> list[float]:
        return sorted(set(handles))


def _air_price(model: PointMass) -> float:
    """A surcharge per J on the air brake, where the electric brake is an alternative.

    A relaxed plan likes to end braking for a limit with a second of air brake, which no driver can give.
    """
    return 0.15 if model.train.has_dynamic_brake and model.air_brake else 0.0


def problem(model: PointMass, settings: EcoDriveSettings) -> Problem:
    """The relaxed problem, with the functions that the search and the guard call."""
    return least_energy.problem(model, settings.relaxed_cells, functions(model), _air_price(model))


def functions(model: PointMass) -> list[Any]:
    speed, slope, agility, drag, length = (
        ca.SX.sym(name) for name in ("v", "slope", "agility", "drag", "ds")
    )
    start, end = ca.SX.sym("start"), ca.SX.sym("end")  # kinetic energy per kg: (3) in v^2/2
    # A mode is an acceleration it aims at, and the shares of traction, electric and air brake it may use.
    law = ca.SX.sym("law", 4)
    aim, traction, electric, air = ca.vertsplit(law)

    def speed_at(kinetic: Any) -> Any:
        return ca.sqrt(2 * ca.fmax(kinetic, 0))

    def force(v: Any) -> Any:  # (7), (8)
        wanted = (aim + model.against(v, slope, drag)) / agility
        braking = electric * model.electric_brake(v) + air * model.air_brake
        return ca.fmin(ca.fmax(wanted, -braking), traction * model.traction(v))

    def acceleration(v: Any) -> Any:
        return agility * force(v) - model.against(v, slope, drag)

    halfway = speed_at(start + length / 2 * acceleration(speed_at(start)))
    middle = speed_at((start + end) / 2)
    mean_force = ((end - start) / length + model.against(middle, slope, drag)) / agility
    pulling, regenerating = (
        ca.fmax(mean_force, 0),
        ca.fmin(ca.fmax(-mean_force, 0), model.electric_brake(middle)),
    )
    imbalance = model.supply(pulling, 0, middle) - model.against(middle, slope, drag) / agility

    def function(name: str, inputs: dict[str, Any], outputs: dict[str, Any]) -> Any:
        dense = [ca.densify(ca.SX(value)) for value in outputs.values()]
        return ca.Function(f"rmpc_{name}", [*inputs.values()], dense, [*inputs], [*outputs], {"cse": True})

    place = {"slope": slope, "agility": agility, "drag": drag}
    return [
        function(
            "forces",
            {"speed": speed},
            {
                "traction": model.traction(speed),
                "electric": model.electric_brake(speed),
                "resistance": model.resistance(speed),
            },
        ),
        function(
            "law",
            {"law": law, "speed": speed, **place},
            {"force": force(speed), "rate": acceleration(speed)},
        ),
        function(
            "cell",
            {"law": law, "start": start, "length": length, **place},
            {"end": start + length * acceleration(halfway), "force": force(halfway)},
        ),
        function(
            "cell_cost",
            {"start": start, "end": end, "length": length, **place},
            {
                "time": 2 * length / (speed_at(start) + speed_at(end) + 1e-9),
                "energy": length * model.supply(pulling, regenerating, middle),
                "surcharge": length * _air_price(model) * (pulling - regenerating - mean_force),
                "effort": (imbalance / ca.fmax(model.traction(0), 1e-9))
                ** 2,  # (15), over the starting force
            },
        ),
    ]
