"""The settings of a user's own controller."""

from typing import Literal

from pydantic import Field

from ..onboard import OnboardSettings

REFERENCE_BRAKE_SHARE = 0.75  # of the full brake; the rest is for the law's corrections and for the guard


class OwnSettings(OnboardSettings):
    """`[controller]` for a controller of your own, which `Scenario.with_mpc` or `with_law` gives."""

    kind: Literal["own"]
    step_s: float = Field(0.5, ge=0.05, le=5)
    horizon_steps: int = Field(20, ge=2, le=200)
    speed_margin_kmh: float = Field(1.0, ge=0.1, le=100)
    braking_mps2: float = Field(0.7, ge=0.02, le=5)
    guard: bool = True
    parameters: dict[str, float] = Field(default_factory=dict)
