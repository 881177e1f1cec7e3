"""Turns a Problem into C with acados's generator. No other Python module calls acados.

The generator changes directory, prints and may exit, so it runs in a child process: this module.
"""

import importlib
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from ..ocp.problem import FAR, Penalty, Problem, Vector
from . import toolchain
from .cache import cached, read_tree

PREFIX = "rmpc"
CASADI_OPTIONS = {"casadi_int": "int", "casadi_real": "double"}
_ACADOS_TEMPLATES = (
    "acados_solver.in.c",
    "acados_solver.in.h",
    "model.in.h",
    "constraints.in.h",
    "cost.in.h",
)
_RENDER_FOLDER = "templates"


def export(problem: Problem) -> dict[str, bytes]:
    """The solver's sources by their relative paths."""
    description = describe(problem)

    def build(scratch: Path, result: Path) -> None:
        (scratch / "problem.pickle").write_bytes(pickle.dumps(description))
        # The child starts in our folder, where a relative PYTHONPATH still holds.
        command = [sys.executable, "-P", "-m", __name__, str(scratch), str(result)]
        toolchain.run(command, "generating the acados solver")

    parts = [value if isinstance(value, bytes) else repr(value) for value in description.values()]
    inputs = [*parts, Path(__file__).read_bytes(), toolchain.acados_identity(), ca.__version__]
    return read_tree(cached("solver", inputs, build))


def describe(problem: Problem) -> dict[str, Any]:
    """The problem as plain data, for the child and for the cache's key."""

    def penalties(vector: Vector, names: Any) -> list[tuple[float, float] | None]:
        prices: list[Penalty | None] = [problem.soft.get(name) for name in names for _ in vector.rows(name)]
        return [(price.linear, price.quadratic) if price else None for price in prices]

    expressions = [
        problem.next_state,
        problem.stage_cost,
        problem.terminal_cost,
        ca.SX(0, 1) if problem.linear_constraints else problem.constraints.all,
        ca.SX(problem.terminal_constraints.all),
        ca.SX() if problem.cost_hessian is None else problem.cost_hessian,
    ]
    symbols = [problem.state.all, problem.input.all, problem.parameters.all]
    return {
        "expressions": ca.Function("problem", symbols, expressions).serialize(),
        "transition": None if problem.transition is None else problem.transition.tobytes(),
        "stages": problem.stages,
        "bounded": [row for name in problem.bounded_states for row in problem.state.rows(name)],
        "state_penalties": penalties(problem.state, problem.bounded_states),
        "penalties": penalties(problem.constraints, problem.constraints.counts),
        "terminal_penalties": penalties(problem.terminal_constraints, problem.terminal_constraints.counts),
        "curved_dynamics": problem.curved_dynamics,
        "qp_iterations": problem.qp_iterations,
        "qp_mode": problem.qp_mode,
        "qp_tolerance": problem.qp_tolerance,
    }


def formulate(ocp: Any, description: dict[str, Any]) -> Any:
    """Fill an AcadosOcp, and return the dynamics before any transition matrix."""
    function = ca.Function.deserialize(description["expressions"])
    model, cost, bounds, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.name = PREFIX
    model.x, model.u, model.p = (ca.SX.sym(name, function.size1_in(i)) for i, name in enumerate("xup"))
    dynamics, stage_cost, terminal_cost, rows, terminal_rows, hessian = function(model.x, model.u, model.p)
    model.disc_dyn_expr = dynamics if description["transition"] is None else model.x
    ocp.parameter_values = np.zeros(model.p.numel())
    ocp.dims.N = description["stages"]

    cost.cost_type = cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_e = stage_cost, terminal_cost
    if hessian.numel():
        model.cost_expr_ext_cost_custom_hess = hessian

    def unbounded(kind: str, count: int) -> None:
        setattr(bounds, f"l{kind}", np.full(count, -FAR))
        setattr(bounds, f"u{kind}", np.full(count, FAR))

    bounds.x0 = np.zeros(model.x.numel())
    bounds.idxbu = np.arange(model.u.numel())
    unbounded("bu", model.u.numel())
    for end, h, h_penalties in (("", rows, "penalties"), ("_e", terminal_rows, "terminal_penalties")):
        if description["bounded"]:
            setattr(bounds, f"idxbx{end}", np.array(description["bounded"]))
            unbounded(f"bx{end}", len(description["bounded"]))
        count, general = len(description[h_penalties]), "h" if h.numel() else "g"
        if h.numel():
            setattr(model, f"con_h_expr{end}", h)
        elif count:
            bounds.C, bounds.D = np.zeros((count, model.x.numel())), np.zeros((count, model.u.numel()))
        if count:
            unbounded(f"{general}{end}", count)
        prices = []
        for kind, key in (("bx", "state_penalties"), (general, h_penalties)):
            if soft := [row for row, price in enumerate(description[key]) if price]:
                setattr(bounds, f"idxs{kind}{end}", np.array(soft))
                prices += [description[key][row] for row in soft]
        for side in "lu" if prices else "":
            setattr(cost, f"z{side}{end}", np.array([float(linear) for linear, _ in prices]))
            setattr(cost, f"Z{side}{end}", np.array([float(quadratic) for _, quadratic in prices]))

    options.tf = float(description["stages"])  # steps of 1, since acados weighs each stage by its step
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI"
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.hessian_approx = "EXACT" if description["curved_dynamics"] else "GAUSS_NEWTON"
    options.exact_hess_constr = 0
    options.full_step_dual = 1
    options.qp_solver_iter_max = description["qp_iterations"]
    options.hpipm_mode = description["qp_mode"]
    options.qp_tol = description["qp_tolerance"]
    return dynamics


def _write_dense_dynamics(model: Any, inner: Any, transition: bytes, folder: Path) -> None:
    """Write x+ = M z with its Jacobian by the chain rule, so that M stands once, as data.

    Left to the generator, a train of 204 masses would be tens of megabytes of statements.
    """
    matrix = np.frombuffer(transition).reshape(model.x.numel(), -1)
    transposed = ca.MX(ca.sparsify(ca.DM(matrix.T), 1e-15))
    symbols = [model.x, model.u, model.p]
    inside = ca.Function("inside", symbols, [inner.T, ca.jacobian(inner, ca.vertcat(model.u, model.x)).T])
    arguments = [ca.MX.sym(f"argument{i}", symbol.numel()) for i, symbol in enumerate(symbols)]
    value, jacobian = (ca.mtimes(part, transposed) for part in inside(*arguments))
    name = f"{PREFIX}_dyn_disc_phi_fun"
    for file in folder.glob(f"{name}*.c"):
        file.unlink()
    generator = ca.CodeGenerator(name, CASADI_OPTIONS)
    generator.add(ca.Function(name, arguments, [ca.densify(value.T)]))
    generator.add(ca.Function(f"{name}_jac", arguments, [ca.densify(value.T), jacobian]))
    generator.generate(f"{folder}/")


def _placed(solver: str) -> str:
    """The solver with all its memory from the instance's pool, by runtime/common/acados_memory.h."""
    unused = "create_capsule|free_capsule|update_qp_solver_cond_N|reset|free|print_stats"
    for pattern, replacement in (
        (rf"(?ms)^\w[^\n]*\b{PREFIX}_acados_(?:{unused})\(.*?^}}\n", ""),
        (r"\bfree\(\w+\);", ""),
        (r"\bcalloc\(", f"{PREFIX}_place_calloc(capsule, "),
        (r"\bmalloc\(", f"{PREFIX}_place_calloc(capsule, 1, "),
        (r"\bocp_nlp_(\w+)_create\(", rf"{PREFIX}_place_\1(capsule, "),
        (r"\bexternal_function_param_casadi_create\(", f"{PREFIX}_place_function(capsule, "),
        (rf'"acados_solver_{PREFIX}\.h"', '"common/acados_memory.h"'),
    ):
        solver = re.sub(pattern, replacement, solver)
    return solver


def acados_template() -> Any:
    """acados's Python interface, told where the wheel keeps things."""
    import acados

    os.environ.update(
        ACADOS_SOURCE_DIR=acados.DIR,
        TERA_PATH=acados.TERA_PATH,
        ACADOS_PYTHON_INTERFACE_PATH=acados.TEMPLATE_DIR,
    )
    return importlib.import_module("acados.acados_template")


def _generate(scratch: Path, result: Path) -> None:
    import acados

    interface = acados_template()

    def render(template: str, name: str, folder: str, json_path: str) -> None:
        """Stands in for acados's own, which hands unquoted paths to a shell."""
        if template in _ACADOS_TEMPLATES:
            Path(folder).mkdir(exist_ok=True)
            command = [acados.TERA_PATH, f"{_RENDER_FOLDER}/*", template, json_path, str(Path(folder, name))]
            subprocess.run(command, cwd=scratch, check=True)

    (scratch / _RENDER_FOLDER).mkdir()
    for template in _ACADOS_TEMPLATES:
        shutil.copy(Path(acados.TEMPLATE_DIR, "c_templates_tera", template), scratch / _RENDER_FOLDER)
    interface.acados_ocp_solver.render_template = render

    description = pickle.loads((scratch / "problem.pickle").read_bytes())
    ocp = interface.AcadosOcp()
    dynamics = formulate(ocp, description)
    ocp.code_export_directory = str(result)
    interface.AcadosOcpSolver.generate(ocp, json_file=str(scratch / "problem.json"))
    if description["transition"] is not None:
        _write_dense_dynamics(ocp.model, dynamics, description["transition"], result / f"{PREFIX}_model")

    solver = (result / f"acados_solver_{PREFIX}.c").read_text()
    if skipped := sum(price is not None for price in description["state_penalties"]):
        # Stage 0 has no soft bounds on its states, yet its soft rows would take their prices.
        solver = re.sub(r'(nlp_in, i, "[zZ][lu]", [zZ][lu])\)', rf"\1 + (i ? 0 : {skipped}))", solver)
    (result / f"acados_solver_{PREFIX}.c").write_text(_placed(solver))
    for file in result.glob("*/*.c"):
        if not re.search(rf"\b{file.stem}\b", solver):
            file.unlink()


if __name__ == "__main__":
    _generate(Path(sys.argv[1]), Path(sys.argv[2]))
