"""The heavy-haul controller's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..onboard import OnboardSettings

PLANNED_BRAKE_SHARE = 0.6  # of the brakes' capacity, before limits and stops
LEAST_ACCELERATION_MPS2 = 0.02  # the coupler force aimed at gives way to keep this much
HANDLED_COUPLER_SHARE = 0.9  # of the limit, at which the handling caps the drives; the laws ease off before
HANDLED_AIR_SHARE = 0.35  # of full service, which the handling plans with: light, so that it can be deepened
_Gain = Annotated[float, Field(ge=0, le=1e3)]


class HeavyHaulSettings(OnboardSettings):
    """`[controller]` for `kind = "heavy-haul"`."""

    kind: Literal["heavy-haul"]
    """A long train with coupler forces."""
    method: Literal["mpc", "gpc", "fuzzy-pid"] = "mpc"
    """The MPC, or one of two simpler trackers. It is compiled in."""
    sensors: Literal["all", "locomotives"] = "all"
    """With `all`, each mass's speed, coupler force and effort are measured. With `locomotives`, only their
    speeds are. It is compiled in."""
    preset: Literal["default", "paper"] = "default"
    """With `paper`, the model and the cost are as published. It is compiled in."""
    formulation: Literal["auto", "reduced", "exact"] = "auto"
    """Whether the QP has every mass's effort as an input, or only a few shapes of effort. It is compiled
    in."""
    rebuild: Literal["least-energy", "paper"] = "least-energy"
    """How a late train makes up time on a timed curve. It is compiled in."""
    wagons_per_mass: int = Field(10, ge=1)
    """The number of wagons that the model takes as one mass. It is compiled in."""
    step_s: float = Field(5.0, ge=0.1, le=60)
    """The sampling time, the paper's Ts. It is compiled in."""
    prediction_steps: int = Field(4, ge=1, le=100)
    """The prediction horizon, Np. It is compiled in."""
    control_steps: int = Field(3, ge=1)
    """The control horizon, Nc. It is compiled in."""
    kf: float = Field(10.0, ge=0, le=1e4)
    """The weight on coupler force."""
    kv: float = Field(60.0, ge=1e-6, le=1e4)
    """The weight on the speed's error."""
    ke: float = Field(10.0, ge=1e-6, le=1e4)
    """The weight on effort."""
    kb: float = Field(10.0, ge=1e-6, le=1e4)
    """The factor on that weight for the wagons' brakes, as in the paper's (7)."""
    kd: float = Field(10.0, ge=0, le=1e4)
    """The weight on the couplers' rate of stretching, as in the paper's (8)."""
    dynamic_kv: bool = False
    """Whether `kv` grows with the error from a given curve, as in the paper's (9). Under the plan on board it
    is fixed."""
    dynamic_kv_width_mps: float = Field(2.0, gt=0, le=100)
    """The constant c of that equation."""
    coupler_limit_kn: float = Field(2000.0, ge=1, le=1e6)
    """A higher coupler force on the plant breaks a limit. In the solver it is a soft bound."""
    coupler_aim_kn: float = Field(900.0, ge=1)
    """A cheaper bound, at most 80% of the limit. It gives way where a climb needs more."""
    effort_rate_kn_per_s: float = Field(20.0, ge=1e-3, le=1e9)
    """How fast each locomotive's effort may change."""
    braking_mps2: float = Field(0.15, ge=1e-3, le=10)
    """The deceleration that is planned for limits and stops, at most 60% of what the brakes can give
    there."""
    speed_margin_kmh: float = Field(1.5, ge=0, le=100)
    """The train stays this far below every limit, after the speed's tolerance."""
    late_s: float = Field(10.0, ge=1, le=1e9)
    """A train that is this far behind a timed curve makes up time by `rebuild`."""
    gpc_weight: float = Field(1000.0, ge=1e-3, le=1e9)
    """The weight on changes of command in the method `gpc`."""
    pid_gains: Annotated[list[_Gain], Field(min_length=3, max_length=3)] = Field([0.1, 0.002, 0.1])
    """The proportional, integral and derivative gains of the method `fuzzy-pid`."""

    @property
    def coupler_aim_n(self) -> float:
        """Kept clear of the limit, which the plant's shocks must not reach."""
        return 1e3 * min(self.coupler_aim_kn, 0.8 * self.coupler_limit_kn)

    @model_validator(mode="before")
    @classmethod
    def _fit_default_horizon(cls, data: Any) -> Any:
        steps = data.get("prediction_steps") if isinstance(data, dict) else None
        if type(steps) is int and 0 < steps < cls.model_fields["control_steps"].default:
            return {"control_steps": steps, **data}
        return data

    @model_validator(mode="after")
    def _horizons(self) -> Self:
        if self.control_steps > self.prediction_steps:
            raise ValueError(
                f"control_steps ({self.control_steps}) exceeds prediction_steps ({self.prediction_steps})"
            )
        if self.preset == "paper" and (self.method != "mpc" or self.formulation == "reduced"):
            raise ValueError("the preset 'paper' is for the method 'mpc' in its exact formulation")
        if self.pid_gains[0] < 1e-6:
            raise ValueError("the first of pid_gains is the proportional one, and must be above 0")
        return self
