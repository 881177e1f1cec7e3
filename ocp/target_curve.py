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
    """`[plan]`."""

    conventions: Literal["railmpc", "trainruns"] = "railmpc"
    """With `trainruns`, the fastest run is computed as TrainRuns.jl does it."""
    preset: Literal["default", "paper"] = "default"
    """By default the fitness goes mostly by the larger of the two peak forces. With `paper`, each counts by
    itself."""
    safety_weight: _Weight = 0.5
    """The weight on coupler forces in the fitness."""
    punctuality_weight: float = Field(0.3, gt=0, le=1)
    """The weight on missed time."""
    energy_weight: _Weight = 0.2
    """The weight on net energy."""
    energy_allowance_percent: float = Field(3.0, ge=0, le=100)
    """The energy that a curve may take beyond that of the controller with no curve. More buys gentler
    curves."""
    force_weights: Annotated[list[_Weight], Field(min_length=3, max_length=3)] = Field([0.4, 0.4, 0.2])
    """The weights on peak tension, on peak compression and on the time at high force."""
    high_force_share: float = Field(0.75, gt=0, le=1)
    """A force is high above this share of the limit."""
    coupler_limit_kn: float = Field(1000.0, ge=1)
    """The highest coupler force in normal running."""
    emergency_limit_kn: float = Field(2250.0, ge=1)
    """The highest coupler force in an emergency application."""
    max_acceleration_mps2: float = Field(0.5, ge=0.05, le=5)
    """The curve's highest acceleration."""
    max_deceleration_mps2: float = Field(0.5, ge=0.05, le=5)
    """Its highest deceleration."""
    max_jerk_mps3: float = Field(0.2, ge=0.01, le=10)
    """Its highest jerk."""
    speed_margin_kmh: float = Field(1.0, ge=0.2, le=50)
    """It stays this far below every limit, after the controller's speed tolerance."""
    rates: Literal["adaptive", "fixed", "cma-es", "random"] = "adaptive"
    """The search: the genetic algorithm with `adaptive` or `fixed` rates, CMA-ES, or `random` draws."""
    seeded: bool = True
    """Whether the first generation includes least-energy plans with capped efforts."""
    population: int = Field(60, ge=4, le=10_000)
    """The number of candidates in a generation."""
    generations: int = Field(200, ge=1, le=100_000)
    """The number of generations on the grouped train."""
    full_generations: int = Field(6, ge=0, le=10_000)
    """The number of further generations, of 12 candidates each, on the full plant."""
    genes: int | None = Field(None, ge=2, le=1000)
    """The number of genes. By default there is one for each 1.6 km, from 8 to 64."""
    wagon_groups: int = Field(6, ge=1)
    """The number of masses into which the grouped train merges its wagons."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The seed of the search."""
    pareto: bool = False
    """Whether NSGA-II searches for the front of time, energy and peak force."""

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
