"""The cascade mass-point model: a train lumped into masses joined by springs and dampers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import casadi as ca
import numpy as np
from scipy.linalg import expm

from .line import Array
from .train import ASSUMED_GEAR, Train

# Friction draft gear gives back little of what it takes, so the train's slowest mode is well damped.
DAMPING_RATIO = 0.5


@dataclass(frozen=True)
class Chain:
    """Each locomotive is a mass; each run of wagons is cut into near-equal groups."""

    train: Train
    groups: tuple[range, ...]  # the vehicles in each mass

    @classmethod
    def of(cls, train: Train, wagons_per_mass: int) -> Chain:
        groups = []
        for powered, members in groupby(range(len(train.vehicles)), lambda i: train.vehicles[i].powered):
            run = list(members)
            count = len(run) if powered else -(-len(run) // wagons_per_mass)
            groups += [range(part[0], part[-1] + 1) for part in np.array_split(run, count)]
        return cls(train, tuple(groups))

    def __len__(self) -> int:
        return len(self.groups)

    @cached_property
    def parts(self) -> list[Train]:
        return [Train(self.train.name, self.train.vehicles[g.start : g.stop]) for g in self.groups]

    @property
    def locomotives(self) -> list[int]:
        return [i for i, group in enumerate(self.groups) if self.train.vehicles[group.start].powered]

    @property
    def consists(self) -> list[list[int]]:
        """The locomotives, with neighbours of one kind together."""
        leads = [
            replace(self.train.vehicles[group.start], name="", gear=ASSUMED_GEAR) for group in self.groups
        ]
        return [list(run) for lead, run in groupby(range(len(self)), leads.__getitem__) if lead.powered]

    @property
    def vehicles_per_mass(self) -> Array:
        return np.array([len(group) for group in self.groups], dtype=float)

    @property
    def couplers_per_link(self) -> Array:
        """How many couplers lie between the centres of neighbouring masses."""
        return (self.vehicles_per_mass[:-1] + self.vehicles_per_mass[1:]) / 2

    @property
    def stiffness_n_per_m(self) -> Array:
        """Of each link: those couplers in series."""
        give = [1 / vehicle.gear.stiffness_n_per_m for vehicle in self.train.vehicles]
        from_front = np.concatenate([[0.0], np.cumsum(give)])
        centres = [(group.start + group.stop - 1) / 2 for group in self.groups]
        return 1 / np.diff(np.interp(centres, np.arange(len(from_front)), from_front))

    @property
    def damping_s(self) -> float:
        """Each link's damping over its stiffness."""
        slowest_rad_s = np.pi / np.sqrt(self.train.inertia_kg * (1 / self.stiffness_n_per_m).sum())
        return float(2 * DAMPING_RATIO / slowest_rad_s)

    @property
    def lag_s(self) -> Array:
        leads = [self.train.vehicles[group.start] for group in self.groups]
        return np.maximum(
            [lead.drive_lag_s if lead.powered else lead.air_brake_lag_s for lead in leads], 1e-3
        )

    @property
    def worst_coupler_share(self) -> float:
        """The largest coupler force per unit of traction, with all locomotives pulling alike."""
        vehicles = self.train.vehicles
        pull = np.cumsum([vehicle.traction.peak_n for vehicle in vehicles])
        inertia = np.cumsum([vehicle.inertia_kg for vehicle in vehicles])
        return max(float(np.abs(pull / pull[-1] - inertia / inertia[-1]).max()), 1e-3)

    def transition(self, step_s: float, ideal: bool) -> Array:
        """M in [speed, link force, effort]+ = M [speed, link force, effort, command, load].

        `load` is every force against a mass but Davis's linear term. The hold is exact, through the
        matrix exponential, since couplers ring far faster than a control step. `ideal` leaves out
        damping and lags, as the heavy-haul paper does.
        """
        n = len(self)
        inertia = np.array([part.inertia_kg for part in self.parts])
        viscous = np.array([part.davis[1] for part in self.parts])
        stiffness = self.stiffness_n_per_m
        damping = (0 if ideal else self.damping_s) * stiffness

        speed, force = ca.SX.sym("speed", n), ca.SX.sym("force", n - 1)
        effort, command, load = (ca.SX.sym(name, n) for name in ("effort", "command", "load"))
        stretching = speed[:-1] - speed[1:]
        net = (
            (command if ideal else effort)
            + ca.vertcat(0, force)
            - ca.vertcat(force, 0)
            - load
            - viscous * speed
        )
        acceleration = net / inertia
        # The state is the spring's and the damper's force together, since that is what a coupler carries.
        loading = stiffness * stretching + damping * (acceleration[:-1] - acceleration[1:])
        rates = ca.vertcat(acceleration, loading, (command - effort) / self.lag_s)
        variables = ca.vertcat(speed, force, effort, command, load)

        # Forces in MN keep the matrix balanced for the exponential.
        unit = np.concatenate([np.ones(n), np.full(4 * n - 1, 1e6)])
        generator = np.zeros((5 * n - 1, 5 * n - 1))
        generator[: 3 * n - 1] = ca.evalf(ca.jacobian(rates, variables)).full()
        held = expm(generator * unit / unit[:, None] * step_s) * unit[:, None] / unit
        return held[: 3 * n - 1]
