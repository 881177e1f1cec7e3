"""The settings of a virtually coupled unit's controller."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..onboard import OnboardSettings

EFFORT_SHARE = 0.8  # of drives and brakes that the leader uses; the rest is the followers' reserve
HIDDEN_NEURONS = 6
MOST_PAST_STEPS = 15
Method = Literal["nmpc", "data-driven", "feedback", "adaptive", "learned"]
_Weights = Annotated[list[Annotated[float, Field(ge=0, le=1e4)]], Field(min_length=7, max_length=7)]


class CouplingSettings(OnboardSettings):
    kind: Literal["virtual-coupling"] = "virtual-coupling"
    method: Method = "nmpc"
    step_s: float = Field(0.2, ge=0.05, le=1)
    horizon_steps: int = Field(20, ge=5, le=50)
    q: _Weights = Field([1.0, 0.3, 0.3, 0.3, 0.0, 0.0, 0.0])
    r: float = Field(3.0, ge=1e-4, le=1e4)
    safety_margin_m: float = Field(2.0, ge=0, le=1000)
    control_margin_m: float = Field(3.0, gt=0, le=1000)
    min_force_mps2: float = Field(-1.0, ge=-5, le=-0.1)
    max_force_mps2: float = Field(1.0, ge=0.1, le=5)
    max_jerk_mps3: float = Field(0.8, ge=0.1, le=10)
    compatibility_mps3: float = Field(0.4, gt=0, le=20)
    speed_margin_kmh: float = Field(1.0, ge=0.1, le=50)
    message_timeout_s: float = Field(0.8, gt=0, le=10)
    gap_age_s: float = Field(0.3, ge=0, le=10)
    gap_tolerance_m: float = Field(0.3, ge=0, le=100)
    clock_tolerance_s: float = Field(0.5, ge=0, le=60)
    guard: bool = True
    # The leader
    cruise_kmh: float = Field(80.0, ge=1, le=600)
    headroom_kmh: float = Field(3.0, ge=0, le=50)
    acceleration_mps2: float = Field(0.7, ge=0.05)
    braking_mps2: float = Field(0.6, ge=0.05)
    # The data-driven MPC
    preset: Literal["default", "paper"] = "default"
    data: str | None = None
    record_steps: int = Field(2000, ge=1, le=100_000)
    past_steps: int = Field(1, ge=1, le=MOST_PAST_STEPS)
    lambda_alpha: float = Field(100.0, ge=1e-6, le=1e9)
    # The baselines
    feedback_gain: Annotated[list[float], Field(min_length=7, max_length=7)] = Field(
        [0.01, 0.1, 0.15, 0.6, 0.0, 0.0, 0.0]
    )
    excitation_mps3: float = Field(0.1, ge=0, le=10)
    generations: int = Field(80, ge=1, le=10_000)
    seed: int = Field(0, ge=0, lt=2**32)

    def with_exact_sensors(self) -> Self:
        """Under these the safety distance is the paper's, which is the one for true states."""
        tolerances = "speed_tolerance_percent", "gap_age_s", "gap_tolerance_m", "clock_tolerance_s"
        return self.model_copy(update=dict.fromkeys(tolerances, 0.0))

    @property
    def law(self) -> str:
        """The method, with the default data-driven MPC told from the paper's."""
        return "scheduled" if (self.method, self.preset) == ("data-driven", "default") else self.method

    @model_validator(mode="before")
    @classmethod
    def _only_the_paper_has_alpha(cls, data: Any) -> Any:
        return {"preset": "paper", **data} if isinstance(data, dict) and "lambda_alpha" in data else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.message_timeout_s < self.step_s:
            raise ValueError("message_timeout_s must be at least step_s, the age of the freshest message")
        if self.acceleration_mps2 >= self.max_force_mps2 or self.braking_mps2 >= -self.min_force_mps2:
            raise ValueError(
                "acceleration_mps2 and braking_mps2 must lie inside min_force_mps2 and max_force_mps2, "
                "or the followers would have nothing in reserve"
            )
        if self.q[0] == 0:
            raise ValueError("the first entry of q weighs the spacing error and must be above 0")
        return self
