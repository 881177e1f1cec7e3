"""The target curve of Zhou, Sheng and Liu: its settings, its fitness (2)-(11), and its hard conditions."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from .problem import Section

_Weight = Annotated[float, Field(ge=0, le=1)]
EARLY_SHARE = 0.003  # of the time: arriving this much early costs only the energy it takes
_TIME_SCALE = 0.01  # a miss of this share of the time counts as 1
_LEAST_HIGH_FORCE_S = 60.0
_LARGER_SHARE = 0.8  # of a peak's term is the larger peak; the rest still rewards lowering the other
_WASTE_WEIGHT = 3.0  # on energy beyond a budget; without one, it trades evenly with force and seeds disagree
INFEASIBLE = 100.0


class PlanSettings(Section):
    """`[plan]`; docs/target-curves.md explains the keys of the genetic algorithm."""

    conventions: Literal["railmpc", "trainruns"] = "railmpc"
    preset: Literal["default", "paper"] = "default"
    safety_weight: _Weight = 0.5
    punctuality_weight: float = Field(0.3, gt=0, le=1)
    energy_weight: _Weight = 0.2
    energy_allowance_percent: float = Field(3.0, ge=0, le=100)
    force_weights: Annotated[list[_Weight], Field(min_length=3, max_length=3)] = Field([0.4, 0.4, 0.2])
    high_force_share: float = Field(0.75, gt=0, le=1)
    coupler_limit_kn: float = Field(1000.0, ge=1)
    emergency_limit_kn: float = Field(2250.0, ge=1)
    max_acceleration_mps2: float = Field(0.5, ge=0.05, le=5)
    max_deceleration_mps2: float = Field(0.5, ge=0.05, le=5)
    max_jerk_mps3: float = Field(0.2, ge=0.01, le=10)
    speed_margin_kmh: float = Field(1.0, ge=0.2, le=50)
    rates: Literal["adaptive", "fixed", "cma-es", "random"] = "adaptive"
    seeded: bool = True
    population: int = Field(60, ge=4, le=10_000)
    generations: int = Field(200, ge=1, le=100_000)
    full_generations: int = Field(6, ge=0, le=10_000)
    genes: int | None = Field(None, ge=2, le=1000)
    wagon_groups: int = Field(6, ge=1)
    seed: int = Field(0, ge=0, lt=2**32)
    pareto: bool = False

    @model_validator(mode="after")
    def _weighs_something(self) -> Self:
        if self.safety_weight + self.energy_weight == 0 or not any(self.force_weights):
            raise ValueError("safety_weight and energy_weight, or all force_weights, cannot be 0 together")
        if self.pareto and self.rates == "cma-es":
            raise ValueError("pareto searches by NSGA-II, so rates cannot be cma-es")
        return self


class Figures(NamedTuple):
    """Of one simulated run."""

    time_s: float
    late_s: float  # summed over the stops that have a time
    early_s: float
    energy_j: float
    work_j: float  # of the drives, either way
    tension_n: float
    compression_n: float
    high_force_s: float
    breach: float  # of the hard conditions; 0 if all hold
    least_j: float = float("inf")  # of a scale: the energy of a frugal run, from which the budget counts


def fitness(run: Figures, scale: Figures, settings: PlanSettings) -> float:
    """Lower is better. Where the paper divides by the population's mean, this divides by a fixed run."""
    weights, peaks = settings.force_weights, (run.tension_n, run.compression_n)
    if settings.preset == "default":  # a coupler breaks under the larger peak, so that counts towards both
        larger_n = max(peak for peak, weight in zip((*peaks, 0), (*weights[:2], 1), strict=True) if weight)
        peaks = (
            peaks[0] + _LARGER_SHARE * (larger_n - peaks[0]),
            peaks[1] + _LARGER_SHARE * (larger_n - peaks[1]),
        )
    forces = (
        peaks[0] / max(scale.tension_n, 1e3),
        peaks[1] / max(scale.compression_n, 1e3),
        run.high_force_s / max(scale.high_force_s, _LEAST_HIGH_FORCE_S),
    )
    safety = sum(k * term for k, term in zip(weights, forces, strict=True)) / sum(weights)  # (6)
    unit_j = max(abs(scale.energy_j), 0.2 * scale.work_j, 1.0)  # regeneration may cancel the net energy
    allowed_j = scale.least_j + abs(scale.least_j) * max(settings.energy_allowance_percent / 100, 1e-9)
    budget = min(scale.energy_j / unit_j - 0.01, allowed_j / unit_j)
    energy = run.energy_j / unit_j
    missed_s = run.late_s + max(run.early_s - EARLY_SHARE * scale.time_s, 0)  # (10)
    total = (
        settings.safety_weight * safety
        + settings.energy_weight * energy
        + settings.punctuality_weight * missed_s / (_TIME_SCALE * scale.time_s)
    )  # (11)
    return (
        total + _WASTE_WEIGHT * max(energy - budget, 0) + (INFEASIBLE + 10 * run.breach if run.breach else 0)
    )
