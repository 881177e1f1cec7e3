"""Other QP solvers, each through its own interface. The matrices are given once, so that each keeps its
factorisation and starts from its last solution."""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from io import StringIO
from typing import NamedTuple

import casadi as ca
import daqp
import numpy as np
import osqp
from benchmarks.probe import Pass, in_turn, timed
from scipy import sparse

from railmpc.codegen import toolchain


class Data(NamedTuple):
    """Bounds on the variables, if there are any, come before those on the rows."""

    slope: np.ndarray
    low: np.ndarray
    high: np.ndarray


Solve = Callable[[Data], tuple[np.ndarray | None, float]]
"""Gives the solution, or None if it found none, and the time taken."""
Peer = Callable[[np.ndarray, np.ndarray, Data], Solve]


def with_daqp(hessian: np.ndarray, rows: np.ndarray, first: Data) -> Solve:
    model, equal = daqp.Model(), 5 * (first.low == first.high).astype(np.intc)
    model.setup(hessian, first.slope.copy(), rows, first.high.copy(), first.low.copy(), equal)

    def solve(data: Data) -> tuple[np.ndarray | None, float]:
        _, update_s = timed(model.update, f=data.slope, bupper=data.high, blower=data.low)
        _, call_s = timed(model.update)  # what Python adds to that
        x, _, flag, info = model.solve()
        return x if flag > 0 else None, max(update_s - call_s, 0) + info["solve_time"]

    return solve


def with_osqp(hessian: np.ndarray, rows: np.ndarray, first: Data) -> Solve:
    model, every = osqp.OSQP(), np.vstack([np.eye(len(first.low) - len(rows), len(hessian)), rows])
    options = {"eps_abs": 1e-5, "eps_rel": 1e-5, "verbose": False, "check_termination": 5}
    model.setup(
        sparse.csc_matrix(hessian), first.slope, sparse.csc_matrix(every), first.low, first.high, **options
    )

    def solve(data: Data) -> tuple[np.ndarray | None, float]:
        model.update(q=data.slope, l=data.low, u=data.high)
        found = model.solve(raise_error=False)
        return found.x if found.info.status_val == 1 else None, found.info.solve_time + found.info.update_time

    return solve


def with_qpoases(hessian: np.ndarray, rows: np.ndarray, first: Data) -> Solve:
    """Through CasADi, whose interface hands over the matrices at every hot start."""
    h, a, boxed = ca.DM(hessian), ca.DM(rows), len(first.low) - len(rows)
    with redirect_stdout(StringIO()):
        solver = ca.conic(
            "peer", "qpoases", {"h": h.sparsity(), "a": a.sparsity()},
            {"printLevel": "none", "record_time": True, "error_on_fail": False},
        )  # fmt: skip

    def solve(data: Data) -> tuple[np.ndarray | None, float]:
        (lbx, lba), (ubx, uba) = np.split(data.low, [boxed]), np.split(data.high, [boxed])
        x = solver(h=h, a=a, g=data.slope, lbx=lbx, ubx=ubx, lba=lba, uba=uba)["x"]
        return np.ravel(x) if solver.stats()["success"] else None, solver.stats()["t_wall_solver"]

    return solve


def with_hpipm(hessian: np.ndarray, rows: np.ndarray, first: Data) -> Solve:
    """The dense solver in acados's own library, for a problem with no bounds on its variables."""
    toolchain.load_acados()
    library, kept = ctypes.CDLL(None), []

    def call(name: str, *arguments: object) -> int:
        function = library[f"d_dense_qp_{name}"]
        function.restype = ctypes.c_size_t
        return int(function(*(a.ctypes if isinstance(a, np.ndarray) else a for a in arguments)))

    def made(kind: str, *given: np.ndarray) -> np.ndarray:
        kept.extend([np.zeros(512), np.zeros(call(f"{kind}memsize", *given) // 8 + 16)])
        call(f"{kind}create", *given, *kept[-2:])
        return kept[-2]

    equal, size = first.low == first.high, made("dim_")
    for name, count in ((b"nv", len(hessian)), (b"ne", equal.sum()), (b"ng", (~equal).sum())):
        call("dim_set", name, int(count), size)
    qp, solution, options = made("", size), made("sol_", size), made("ipm_arg_", size)
    call("ipm_arg_set_default", 1, options)  # SPEED
    call("ipm_arg_set_iter_max", np.array([50], np.intc), options)
    work = made("ipm_ws_", size, options)
    for name, matrix in (("H", hessian), ("A", rows[equal]), ("C", rows[~equal])):
        call(f"set_{name}", np.asfortranarray(matrix), qp)

    def solve(data: Data) -> tuple[np.ndarray | None, float]:
        given = {"g": data.slope, "b": data.low[equal], "lg": data.low[~equal], "ug": data.high[~equal]}
        for name, vector in given.items():
            call(f"set_{name}", vector, qp)
        x, (_, time_s) = np.zeros(len(hessian)), timed(call, "ipm_solve", qp, solution, options, work)
        call("sol_get_v", solution, x)
        return x if kept and np.isfinite(x).all() else None, time_s

    return solve


def fastest(
    ours: Pass, peers: dict[str, Peer], hessian: np.ndarray, rows: np.ndarray, problems: Sequence[Data]
) -> tuple[np.ndarray, str, list[np.ndarray | None], np.ndarray]:
    """Our times, the peer with the least median time on the first few problems, and its results on all."""

    def results(name: str, count: int) -> list[tuple[np.ndarray | None, float]]:
        return list(map(peers[name](hessian, rows, problems[0]), problems[:count]))

    medians = {name: np.median([time_s for _, time_s in results(name, 7)[1:]]) for name in peers}
    best, *others = sorted(medians, key=medians.__getitem__)
    (_, ours_s), (solutions, times_s) = in_turn(ours, lambda: results(best, len(problems)))
    slower = ", ".join(f"{name} {medians[name] / medians[best]:.1f}×" for name in others)
    return ours_s, f"{best} (then {slower})", solutions, times_s
