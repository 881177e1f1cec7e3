"""The eco-drive controller's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..onboard import OnboardSettings

MOST_HANDLES = 8
MOST_CELLS = 10
_PAPER = {"electric_brake": False, "min_mode_time_s": 0.0, "horizon_cells": 6}


class EcoDriveSettings(OnboardSettings):
    """`[controller]` for `kind = "eco-drive"`."""

    kind: Literal["eco-drive"]
    """Eco-driving with handle positions."""
    relaxed_cells: int = Field(48, ge=24, le=1000)
    """The number of cells in the relaxed plan. It is compiled in."""
    preset: Literal["default", "paper"] = "default"
    """With `paper`, the paper's six modes and its cost are used. The defaults of `electric_brake`,
    `min_mode_time_s` and `horizon_cells` are then false, 0 and 6."""
    handles: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.5, 0.75, 1.0], min_length=1, max_length=MOST_HANDLES
    )
    """The traction positions, as shares of the traction curve."""
    electric_brake: bool = True
    """Whether the electric brake alone is a mode."""
    min_mode_time_s: float = Field(3.0, ge=0, le=30)
    """The least time between two changes of mode."""
    gamma: float = Field(0.71, gt=0, lt=1)
    """The weight on time in the paper's cost. The default cost does not use it."""
    horizon_cells: int = Field(7, ge=2, le=MOST_CELLS)
    """The number of fine cells at the start of the relaxed plan, over which the paper's law enumerates. The
    first lasts a step, and each next one 1.42 times as long."""
    step_s: float = Field(1.0, ge=0.1, le=2)
    """The usual time between two steps."""
    command_delay_s: float = Field(0.0, ge=0)
    """A known delay before commands act, up to 0.8 times `step_s`. An unknown one of up to 1 s is allowed for
    until it has been measured."""
    switch_cost_j_per_kg: float = Field(0.5, ge=0, le=1e3)
    """The saving that makes a change of mode worth asking for. The paper's cost does not use it."""
    speed_margin_kmh: float = Field(0.5, ge=0, le=100)
    """The train stays this far below every limit, after the speed's tolerance."""
    driver: Literal["automatic", "human"] = "automatic"
    """Who carries out the commands. For a `human`, the output is advice that is announced ahead."""
    forces_measured: bool = True
    """False declares that the vehicle has no force sensors. Otherwise forces that read 0 raise an alert."""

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
