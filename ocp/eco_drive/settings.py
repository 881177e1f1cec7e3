"""The eco-drive controller's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..onboard import OnboardSettings

MOST_HANDLES = 8
MOST_CELLS = 10
_PAPER = {"electric_brake": False, "min_mode_time_s": 0.0, "horizon_cells": 6}


class EcoDriveSettings(OnboardSettings):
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
    driver: Literal["automatic", "human"] = "automatic"
    forces_measured: bool = True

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
