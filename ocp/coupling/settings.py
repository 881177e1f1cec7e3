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
    """A virtually coupled train set."""
    method: Method = "nmpc"
    """The followers' law. It is compiled in."""
    step_s: float = Field(0.2, ge=0.05, le=1)
    """The time between two steps. It is compiled in."""
    horizon_steps: int = Field(20, ge=5, le=50)
    """The number of steps in a plan. It is compiled in."""
    q: _Weights = Field([1.0, 0.3, 0.3, 0.3, 0.0, 0.0, 0.0])
    """The weights on the seven states."""
    r: float = Field(3.0, ge=1e-4, le=1e4)
    """The weight on jerk."""
    safety_margin_m: float = Field(2.0, ge=0, le=1000)
    """The least gap that may be left during an emergency stop."""
    control_margin_m: float = Field(3.0, gt=0, le=1000)
    """The gap that is kept beyond the safety distance."""
    min_force_mps2: float = Field(-1.0, ge=-5, le=-0.1)
    """The hardest service braking, net of resistance and gradient. The plant may pass this and the next two
    limits by 10% before one counts as broken."""
    max_force_mps2: float = Field(1.0, ge=0.1, le=5)
    """The highest acceleration."""
    max_jerk_mps3: float = Field(0.8, ge=0.1, le=10)
    """The highest jerk."""
    compatibility_mps3: float = Field(0.4, gt=0, le=20)
    """The most by which a plan may depart from the one that was sent before."""
    speed_margin_kmh: float = Field(1.0, ge=0.1, le=50)
    """Every unit stays this far below every limit, after the speed's tolerance."""
    message_timeout_s: float = Field(0.8, gt=0, le=10)
    """An older message is not used. The safety distance grows with this time."""
    gap_age_s: float = Field(0.3, ge=0, le=10)
    """The readings of the gap and of the speed ahead may be this old."""
    gap_tolerance_m: float = Field(0.3, ge=0, le=100)
    """The gap may read wrong by this much."""
    clock_tolerance_s: float = Field(0.5, ge=0, le=60)
    """The clocks of two units may differ by this much."""
    guard: bool = True
    """Whether each command is checked against the exact safety distance. False is only for comparing laws."""
    # The leader
    cruise_kmh: float = Field(80.0, ge=1, le=600)
    """The leader's highest speed. If it is not given, a higher end speed replaces it."""
    headroom_kmh: float = Field(3.0, ge=0, le=50)
    """The leader stays this much further below the limits, so that followers can close up. If it is not
    given, it is raised where the gradients need that."""
    acceleration_mps2: float = Field(0.7, ge=0.05)
    """The leader's highest acceleration."""
    braking_mps2: float = Field(0.6, ge=0.05)
    """The leader's usual deceleration."""
    # The data-driven MPC
    preset: Literal["default", "paper"] = "default"
    """With `paper`, the data-driven MPC is the published one, with one linear map for all speeds."""
    data: str | None = None
    """Recorded data for the data-driven MPC: a table of the seven states, `ahead_jerk_mps3` and `jerk_mps3`,
    with a row for each step. By default railmpc records it on the plant."""
    record_steps: int = Field(2000, ge=1, le=100_000)
    """The number of steps that railmpc records."""
    past_steps: int = Field(1, ge=1, le=MOST_PAST_STEPS)
    """The number of past steps from which the data-driven MPC predicts."""
    lambda_alpha: float = Field(100.0, ge=1e-6, le=1e9)
    """The paper's weight on the combination of recorded trajectories. Giving it selects the preset
    `paper`."""
    # The baselines
    feedback_gain: Annotated[list[float], Field(min_length=7, max_length=7)] = Field(
        [0.01, 0.1, 0.15, 0.6, 0.0, 0.0, 0.0]
    )
    """The gain of the method `feedback` on the seven states."""
    excitation_mps3: float = Field(0.1, ge=0, le=10)
    """The most that the sines of the method `adaptive` add to the jerk."""
    generations: int = Field(80, ge=1, le=10_000)
    """The number of generations for which the method `learned` is trained."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The seed of that training and of the recording."""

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
