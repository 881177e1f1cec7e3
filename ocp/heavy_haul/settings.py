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
    """`[controller]` for `kind = "heavy-haul"`; docs/heavy-haul.md explains each key."""

    kind: Literal["heavy-haul"]
    # Compiled in.
    method: Literal["mpc", "gpc", "fuzzy-pid"] = "mpc"
    sensors: Literal["all", "locomotives"] = "all"
    preset: Literal["default", "paper"] = "default"
    formulation: Literal["auto", "reduced", "exact"] = "auto"
    rebuild: Literal["least-energy", "paper"] = "least-energy"
    wagons_per_mass: int = Field(10, ge=1)
    step_s: float = Field(5.0, ge=0.1, le=60)
    prediction_steps: int = Field(4, ge=1, le=100)
    control_steps: int = Field(3, ge=1)
    # Passed at run time.
    kf: float = Field(10.0, ge=0, le=1e4)
    kv: float = Field(60.0, ge=1e-6, le=1e4)
    ke: float = Field(10.0, ge=1e-6, le=1e4)
    kb: float = Field(10.0, ge=1e-6, le=1e4)
    kd: float = Field(10.0, ge=0, le=1e4)
    dynamic_kv: bool = False
    dynamic_kv_width_mps: float = Field(2.0, gt=0, le=100)
    coupler_limit_kn: float = Field(2000.0, ge=1, le=1e6)
    coupler_aim_kn: float = Field(900.0, ge=1)
    effort_rate_kn_per_s: float = Field(20.0, ge=1e-3, le=1e9)
    braking_mps2: float = Field(0.15, ge=1e-3, le=10)
    speed_margin_kmh: float = Field(1.5, ge=0, le=100)
    late_s: float = Field(10.0, ge=1, le=1e9)
    gpc_weight: float = Field(1000.0, ge=1e-3, le=1e9)
    pid_gains: Annotated[list[_Gain], Field(min_length=3, max_length=3)] = Field([0.1, 0.002, 0.1])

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
