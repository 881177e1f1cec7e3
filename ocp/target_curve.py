"""The target curve of Zhou, Sheng and Liu: its settings, its fitness (2)-(11), and its hard conditions."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from .problem import Section

_Weight = Annotated[float, Field(ge=0, le=1)]
EARLY_SHARE = 0.003  # of the time: arriving this much early costs only the energy it takes
_TIME_SCALE = 0.01  # a miss of this share of the time counts as 1
_LEAST_HIGH_FORCE_S = 60.0
_WASTE_WEIGHT = 3.0  # on energy beyond a budget; without one, it trades evenly with force and seeds disagree
INFEASIBLE = 100.0


class PlanSettings(Section):
    """`[plan]`; docs/target-curves.md explains the keys of the genetic algorithm."""

    conventions: Literal["railmpc", "trainruns"] = "railmpc"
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
    rates: Literal["adaptive", "fixed", "random"] = "adaptive"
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
    least_j: float = float("inf")  # of a scale: the least energy with which the task is known to be done


def fitness(run: Figures, scale: Figures, settings: PlanSettings) -> float:
    """Lower is better. Where the paper divides by the population's mean, this divides by a fixed run."""
    forces = (
        run.tension_n / max(scale.tension_n, 1e3),
        run.compression_n / max(scale.compression_n, 1e3),
        run.high_force_s / max(scale.high_force_s, _LEAST_HIGH_FORCE_S),
    )
    weights = settings.force_weights
    safety = sum(k * term for k, term in zip(weights, forces, strict=True)) / sum(weights)  # (6)
    unit_j = max(abs(scale.energy_j), 0.2 * scale.work_j, 1.0)  # regeneration may cancel the net energy
    budget = min(
        scale.energy_j / unit_j - 0.01, scale.least_j / unit_j + settings.energy_allowance_percent / 100
    )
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
