"""The settings of a user's own controller."""

from typing import Literal

from pydantic import Field

from ..onboard import OnboardSettings

REFERENCE_BRAKE_SHARE = 0.75  # of the full brake; the rest is for the law's corrections and for the guard


class OwnSettings(OnboardSettings):
    """`[controller]` for a controller of your own, which `Scenario.with_mpc` or `with_law` gives."""

    kind: Literal["own"]
    """A controller of your own. `Scenario.with_mpc` and `with_law` set it."""
    step_s: float = Field(0.5, ge=0.05, le=5)
    """The time between two steps. It is compiled in."""
    horizon_steps: int = Field(20, ge=2, le=200)
    """The number of steps in the MPC's plan. It is compiled in."""
    speed_margin_kmh: float = Field(1.0, ge=0.1, le=100)
    """The reference and the ceiling stay this far below every limit."""
    braking_mps2: float = Field(0.7, ge=0.02, le=5)
    """The deceleration of the reference and the ceiling, at most 75% of what the brakes can give."""
    guard: bool = True
    """Whether a command that would break a limit or overrun the stop is lowered."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Values for the law's own parameters, by name."""
