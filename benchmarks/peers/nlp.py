"""One of our problems for other solvers: whole, for CasADi's, or through acados's own Python interface."""

import shlex
import tempfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from benchmarks.common import silenced
from benchmarks.probe import timed

from railmpc.codegen import acados_export, toolchain
from railmpc.codegen.library import load_library
from railmpc.ocp.problem import FAR, Problem

KEEP_STAGES = """
int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *low,
                        const rmpc_ocp_terminal *high) {
    keep(stages, (size_t)(solver->count + 1) * sizeof *stages);
    return inner(solver, stages, low, high);
}"""


def stage_fields(problem: Problem, kept: np.ndarray) -> dict[str, np.ndarray]:
    """The members of the C `rmpc_stage`, each with a row per stage."""
    nu, nx, nh = (vector.all.numel() for vector in (problem.input, problem.state, problem.constraints))
    nb = sum(len(problem.state.rows(name)) for name in problem.bounded_states)
    sizes = {"p": problem.parameters.all.numel(), "weight": 1, "lbu": nu, "ubu": nu, "lh": nh, "uh": nh}
    sizes |= {"lbx": nb, "ubx": nb, "x": nx, "u": nu, "pi": nx}
    columns = np.split(kept.reshape(-1, sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1], axis=1)
    return dict(zip(sizes, columns, strict=True))


def solver(name: str, nlp: dict[str, Any], equality: list[bool], tolerance: float, barrier: float) -> Any:
    """IPOPT or Fatrop on functions compiled as ours are, set to start from the point it is given."""
    own: dict[str, Any] = {"print_level": 0, "tol": tolerance, "mu_init": barrier, "max_iter": 500}
    cc = shlex.join(toolchain.compiler().command)
    options = {
        "print_time": False,
        "record_time": True,
        "jit": True,
        "jit_cleanup": False,
        "compiler": "shell",
    }
    options["jit_options"] = {"compiler": cc, "linker": cc, "flags": list(toolchain.FLAGS), "cleanup": False}
    options["oracle_options"] = {"cse": True} if isinstance(nlp["x"], ca.SX) else {}
    if name == "fatrop":
        options |= {"structure_detection": "auto", "equality": equality}
    else:
        own |= {"sb": "yes", "warm_start_init_point": "yes", "warm_start_bound_push": 1e-6}
        own |= {"warm_start_mult_bound_push": 1e-6, "warm_start_slack_bound_push": 1e-6}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # for the compiler, and Fatrop's own files
        return ca.nlpsol("peer", name, nlp, options | {name: own})


class Follower:
    """The NMPC, with one slack for each soft row. It starts from the same shifted plan as ours."""

    def __init__(self, problem: Problem, name: str) -> None:
        vectors = [problem.state.all, problem.input.all, problem.parameters.all]
        bounded = [problem.state[key] for key in problem.bounded_states]
        rows = ca.vertcat(*bounded, problem.constraints.all)
        stage = ca.Function("stage", vectors, [problem.next_state, problem.stage_cost, rows])
        price, count, soft = problem.soft["clearance_m"], problem.stages, rows.numel()
        x, u, s, p = (ca.SX.sym("v", n, count + 1) for n in (4, 1, soft, vectors[2].numel()))
        w, g, equality, cost = [], [], [], 0
        for k in range(count + 1):
            after, stage_cost, values = stage(x[:, k], u[k], p[:, k])
            w += [x[:, k], u[k], s[:, k]]
            cost += (stage_cost if k < count else u[k] ** 2) + price.linear * ca.sum1(s[:, k])
            cost += price.quadratic / 2 * ca.sumsqr(s[:, k])
            g += [x[:, k + 1] - after] if k < count else []
            g += [values + s[:, k], (values - s[:, k])[:-1]]  # the clearance has no upper bound
            equality += [True] * 4 * (k < count) + [False] * (2 * soft - 1)
        g.insert(1, x[:, 0])
        equality[4:4] = [True] * 4
        nlp = {"x": ca.vertcat(*w), "p": ca.vec(p), "f": cost, "g": ca.vertcat(*g)}
        self._solver, self._duals = self._made(name, nlp, equality, problem), {}

    def _made(self, name: str, nlp: dict[str, Any], equality: list[bool], problem: Problem) -> Any:
        return solver(name, nlp, equality, problem.qp_tolerance, problem.qp_tolerance)

    def solve(self, f: dict[str, np.ndarray]) -> tuple[float | None, float]:
        """The first jerk, or None, and the time."""
        free = np.full((len(f["x"]), 1), np.inf)
        low, high = np.hstack([f["lbx"], f["lh"]]), f["ubx"].copy()
        low[0, :2], high[0] = -np.inf, np.inf
        gaps = np.zeros_like(f["x"])
        lbg, ubg = np.hstack([gaps, low, -free.repeat(2, 1)]), np.hstack([gaps, free.repeat(3, 1), high])
        lbg, ubg = (
            np.insert(np.delete(b.ravel(), range(b.size - 9, b.size - 5)), 4, f["x"][0]) for b in (lbg, ubg)
        )
        lbu, ubu = (np.vstack([f[key][:-1], [sign * FAR]]) for key, sign in (("lbu", -1), ("ubu", 1)))
        found = self._solver(
            x0=np.hstack([f["x"], f["u"], 0 * low.clip(0, 0)]).ravel(),
            p=f["p"].ravel(),
            lbx=np.hstack([-free.repeat(4, 1), lbu, low.clip(0, 0)]).ravel(),
            ubx=np.hstack([free.repeat(4, 1), ubu, free.repeat(3, 1)]).ravel(),
            lbg=lbg,
            ubg=ubg,
            **self._duals,
        )
        self._duals, stats = {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}, self._solver.stats()
        return float(found["x"][4]) if stats.get("success", True) else None, stats["t_wall_total"]


class GeneratedQrqp(Follower):
    """One real-time iteration as plain C from CasADi, with our Hessian, from the last active set."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, "qrqp")

    def _made(self, name: str, nlp: dict[str, Any], equality: list[bool], problem: Problem) -> Any:
        w, p, g = nlp["x"], nlp["p"], nlp["g"]
        symbols = [problem.state.all, problem.input.all, problem.parameters.all]
        order = [*range(1, 1 + symbols[0].numel()), 0]  # ours has the input first
        curvature = ca.Function("curvature", symbols, [problem.cost_hessian[order, order]])
        stages, given = (ca.horzsplit(ca.reshape(v, -1, problem.stages + 1)) for v in (w, p))
        slacks = problem.soft["clearance_m"].quadratic * ca.DM.eye(stages[0].numel() - len(order))
        blocks = [curvature(one[:4], one[4], at) for one, at in zip(stages[:-1], given, strict=False)]
        blocks.append(ca.diag(ca.DM([2e-9] * 4 + [2])))
        hessian = ca.diagcat(*(ca.diagcat(block, slacks) for block in blocks))
        parts = [hessian, ca.gradient(nlp["f"], w), ca.jacobian(g, w), g]
        linearised = ca.Function("linearised", [w, p], parts, {"cse": True})
        options = {"print_iter": False, "print_header": False, "print_info": False, "error_on_fail": False}
        options |= {"constr_viol_tol": problem.qp_tolerance, "dual_inf_tol": problem.qp_tolerance}
        qp = ca.conic("qp", name, {"h": hessian.sparsity(), "a": parts[2].sparsity()}, options)

        sizes = (
            {"p": p}
            | dict.fromkeys(("x0", "lbx", "ubx", "lam_x0"), w)
            | dict.fromkeys(("lbg", "ubg", "lam_g0"), g)
        )
        a = {key: ca.MX.sym(key, like.numel()) for key, like in sizes.items()}
        h, slope, rows, values = linearised(a["x0"], a["p"])
        bounds = {"lbx": a["lbx"] - a["x0"], "ubx": a["ubx"] - a["x0"]}
        bounds |= {"lba": a["lbg"] - values, "uba": a["ubg"] - values}
        found = qp(h=h, g=slope, a=rows, lam_x0=a["lam_x0"], lam_a0=a["lam_g0"], **bounds)
        results = [a["x0"] + found["x"], found["lam_x"], found["lam_a"]]
        generator = ca.CodeGenerator("peer")
        generator.add(ca.Function("peer", [*a.values()], results, [*a], ["x", "lam_x", "lam_g"]))
        library = load_library({"peer.c": generator.dump().encode()})
        return ca.external("peer", library._name, {"record_time": True})


class StockLoop:
    """AcadosOcpSolver on the same generated problem, with the same solver options."""

    def __init__(self, problem: Problem) -> None:
        template = acados_export.acados_template()
        toolchain.load_acados()
        ocp = template.AcadosOcp()
        acados_export.formulate(ocp, acados_export.describe(replace(problem, functions=[])))
        with tempfile.TemporaryDirectory() as folder, chdir(folder), silenced():
            ocp.code_export_directory, ocp.acados_lib_path = folder, str(toolchain.acados_root() / "lib")
            template.AcadosOcpSolver.generate(ocp, json_file="problem.json")
            sources = ["acados_solver_rmpc.c", *map(str, Path().glob("rmpc_*/*.c"))]
            toolchain.compile_library(
                toolchain.compiler(), Path(folder), sources, "libacados_ocp_solver_rmpc.so", True
            )
            self._solver = template.AcadosOcpSolver(ocp, "problem.json", build=False, generate=False)
        self._solver.options_set("qp_mu0", problem.qp_barrier)

    def _step(self, f: dict[str, np.ndarray]) -> float | None:
        solver, last = self._solver, len(f["x"]) - 1
        for k in range(last + 1):
            solver.set(k, "p", f["p"][k])
            solver.set(k, "x", f["x"][k])
            solver.set(k, "lbx", f["lbx" if k else "x"][k])
            solver.set(k, "ubx", f["ubx" if k else "x"][k])
            solver.constraints_set(k, "lh", f["lh"][k])
            if k < last:
                for name in ("u", "lbu", "ubu"):
                    solver.set(k, name, f[name][k])
        return None if solver.solve() else float(solver.get(0, "u")[0])

    def solve(self, f: dict[str, np.ndarray]) -> tuple[float | None, float]:
        return timed(self._step, f)
