"""The least-energy plan beside general solvers."""

import time
from collections.abc import Iterator

import casadi as ca
import numpy as np
from benchmarks.common import data_folder
from benchmarks.peers.nlp import solver
from benchmarks.probe import Comparison

from railmpc.codegen.least_energy import LeastEnergySolver
from railmpc.formats import load_scenario
from railmpc.models.point import PointMass
from railmpc.ocp.least_energy import SCALE, problem
from railmpc.planning.point_mass import optimal
from railmpc.planning.point_mass.fastest import fastest_speeds
from railmpc.planning.point_mass.plan import Course, Plan

_REPEATS = 5


class WholePlan:
    """The same grid, cost, constraints and first guess, stage by stage as Fatrop wants it."""

    def __init__(self, course: Course, running_s: float, name: str) -> None:
        model, quickest, cells = PointMass(course.train), fastest_speeds(course), len(course.length_m)
        x, u, (length, slope) = ca.SX.sym("x", 2), ca.SX.sym("u", 3), ca.SX.sym("p", 2).nz
        squares = 2 * SCALE * x[0], 2 * SCALE * x[0] + 2 * u[0] * length
        middle, (entering, leaving) = ca.sqrt(sum(squares) / 2), map(ca.sqrt, squares)
        after = ca.vertcat(squares[1] / 2, SCALE * x[1] + 2 * length / (entering + leaving)) / SCALE
        air = u[1] - u[2] - u[0] - model.total_resistance(middle, slope, 1)
        rows = ca.vertcat(air, model.traction(middle) - u[1], model.electric_brake(middle) - u[2])
        cost = model.supply(u[1], u[2], middle) * length / SCALE
        stage = ca.Function("stage", [x, u, length, slope], [after, rows, cost], {"cse": True})

        # One function for all cells, since a thousand of them written out would take hours to compile.
        w = ca.MX.sym("w", 5 * cells + 2)
        columns = ca.reshape(ca.vertcat(w, 0, 0, 0), 5, cells + 1)
        afters, rows, costs = stage.map(cells)(
            columns[:2, :-1], columns[2:, :-1], course.length_m[None], course.slope[None]
        )
        nlp = {"x": w, "f": ca.sum2(costs), "g": ca.vec(ca.vertcat(columns[:2, 1:] - afters, rows))}
        tolerance = problem(model, None).qp_tolerance
        self._solver = solver(name, nlp, [True, True, False, False, False] * cells, tolerance, 1e-3)

        guess, train = Plan(course, optimal.first_guess(course, quickest, running_s)), course.train
        forces = (np.append(force, 0) / train.inertia_kg for force in guess.forces_n[:2])
        kinetic = guess.speed_mps**2 / 2 / SCALE
        start = np.column_stack(
            [kinetic, guess.time_s / SCALE, np.append(SCALE * np.diff(kinetic) / course.length_m, 0), *forces]
        )
        low = np.tile([1e-6, -np.inf, -train.max_deceleration_mps2, 0, 0], (cells + 1, 1))
        high = np.tile([0, np.inf, train.max_acceleration_mps2, np.inf, np.inf], (cells + 1, 1))
        high[:, 0] = quickest**2 / 2 / SCALE
        low[0, :2] = high[0, :2] = kinetic[0], 0
        low[-1, 0], high[-1, 1] = high[-1, 0], running_s / SCALE
        self._arguments = {
            key: value.ravel()[:-3] for key, value in (("x0", start), ("lbx", low), ("ubx", high))
        }
        self._arguments |= {"lbg": 0, "ubg": [0, 0, model.air_brake, np.inf, np.inf] * cells}

    def solve(self) -> tuple[np.ndarray, float]:
        kinetic = np.ravel(self._solver(**self._arguments)["x"])[::5]
        stats = self._solver.stats()
        return np.sqrt(2 * SCALE * kinetic), stats["t_proc_total"] if stats["success"] else np.inf


def comparisons() -> Iterator[Comparison]:
    data = data_folder()
    files = {"line": data / "ttobench/tracks/00_var_speed_limit_100.json", "train": data / "gpops/train.json"}
    speeds = {"task.start_speed_kmh": 3.6, "task.end_speed_kmh": 3.6, "task.time_s": 1541, "task.stops_m": []}
    s = load_scenario("eco-drive", files | speeds)
    started, ours = time.perf_counter(), optimal.optimal(s.train, s.line, s.journey)
    build_s, course = time.perf_counter() - started, ours.course
    quickest = fastest_speeds(course)
    guess, relaxed = (
        optimal.first_guess(course, quickest, 1541),
        LeastEnergySolver(s.train, len(course.length_m)),
    )
    peers = {name: WholePlan(course, 1541, name.lower()) for name in ("IPOPT", "Fatrop")}
    ours_s, found = [], {name: list[tuple[np.ndarray, float]]() for name in peers}
    for _ in range(_REPEATS):  # in turn, so that a slow spell of the machine falls on all
        started = time.process_time()  # for both sides, since a solve is long enough to be interrupted
        optimal.converged(relaxed, course, quickest, guess, 1541)
        ours_s.append(time.process_time() - started)
        for name, peer in peers.items():
            found[name].append(peer.solve())
    medians = {name: np.median([time_s for _, time_s in results]) for name, results in found.items()}
    best, other = sorted(medians, key=medians.__getitem__)
    apart = abs(ours.supply_j.sum() / Plan(course, found[best][0][0]).supply_j.sum() - 1)
    yield Comparison(
        f"Least-energy plan, {len(course.length_m)} cells",
        f"CasADi with {best} (then {other} {medians[other] / medians[best]:.1f}×)",
        ours_s,
        [time_s for _, time_s in found[best]],
        5,
        apart,
        1e-4,
        "of the energy",
        build_s,
        relaxed.memory_bytes,
    )
