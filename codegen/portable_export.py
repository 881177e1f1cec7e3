"""Turns a Problem into what runtime/common/portable.c needs: its linearisation as C, and its sizes."""

from typing import Any

import casadi as ca

from ..ocp.problem import Penalty, Problem, c_function
from .acados_export import CASADI_OPTIONS, PREFIX

# Every CasADi function takes work space, which these do not need.
_PREAMBLE = '#ifdef __GNUC__\n#pragma GCC diagnostic ignored "-Wunused-parameter"\n#endif\n'


def export(problem: Problem) -> dict[str, bytes]:
    """The solver's generated sources by their relative paths."""
    if problem.transition is not None:
        raise NotImplementedError("the portable solver takes no problem with a transition matrix; use acados")
    name = f"{PREFIX}_linearised"
    generator = ca.CodeGenerator(name, CASADI_OPTIONS)
    generator.add(_stage(problem))
    generator.add(_terminal(problem))
    return {f"{name}.c": (_PREAMBLE + generator.dump()).encode()}


def layout(problem: Problem) -> dict[str, Any]:
    """Constants for layout.h. The tables list the inputs, bounded states, constraints and terminal ones."""
    inputs, states = problem.input.all.numel(), problem.state.all.numel()
    bounds: list[tuple[int, Penalty | None]] = [(entry, None) for entry in range(inputs)]
    for vector, names, first in (
        (problem.state, problem.bounded_states, inputs),
        (problem.constraints, problem.constraints.counts, inputs + states),
        (problem.terminal_constraints, problem.terminal_constraints.counts, inputs + states),
    ):
        bounds += [(first + row, problem.soft.get(name)) for name in names for row in vector.rows(name)]
    return {
        "qp_inputs": inputs,
        "qp_states": states,
        "qp_bounded": sum(len(problem.state.rows(name)) for name in problem.bounded_states),
        "qp_stage_rows": problem.constraints.all.numel(),
        "qp_terminal_rows": problem.terminal_constraints.all.numel(),
        "qp_rows": _row_count(problem),
        "qp_given_rows": problem.linear_constraints,
        "qp_tolerance": problem.qp_tolerance,
        "qp_entry": [entry for entry, _ in bounds],
        "qp_soft": [int(price is not None) for _, price in bounds],
        "qp_linear": [float(price.linear if price else 0) for _, price in bounds],
        "qp_quadratic": [float(price.quadratic if price else 0) for _, price in bounds],
    }


def _row_count(problem: Problem) -> int:
    """Every stage has room for as many rows, and C has no empty array."""
    return max(problem.constraints.all.numel(), problem.terminal_constraints.all.numel(), 1)


def _model(problem: Problem, z: Any, hessian: Any, cost: Any, rows: Any) -> dict[str, Any]:
    """CasADi stores by columns and C by rows, so Jacobians are transposed."""
    rows = ca.vertcat(ca.SX(rows), ca.SX(_row_count(problem) - rows.numel(), 1))
    variables = ca.vertcat(problem.input.all, problem.state.all)
    return {
        "hessian": hessian,
        "gradient": ca.gradient(cost, variables),
        "entries": ca.vertcat(z, rows),
        "rows": ca.jacobian(rows, variables).T,
    }


def _stage(problem: Problem) -> Any:
    """As with acados, the Hessian leaves out the curvature of the constraints."""
    x, u = problem.state.all, problem.input.all
    z, weight = ca.vertcat(u, x), ca.SX.sym("weight")
    costate, following = ca.SX.sym("costate", x.numel()), ca.SX.sym("following", x.numel())
    cost = weight * problem.stage_cost
    hessian = ca.hessian(cost, z)[0] if problem.cost_hessian is None else weight * problem.cost_hessian
    if problem.curved_dynamics:
        hessian += ca.hessian(ca.dot(costate, problem.next_state), z)[0]
    rows = ca.SX(0, 1) if problem.linear_constraints else problem.constraints.all
    arguments = {"state": x, "parameters": problem.parameters.all, "input": u}
    arguments |= {"weight": weight, "costate": costate, "following": following}
    dynamics = {"dynamics": ca.jacobian(problem.next_state, z).T, "defect": problem.next_state - following}
    return c_function("linearised_stage", arguments, _model(problem, z, hessian, cost, rows) | dynamics)


def _terminal(problem: Problem) -> Any:
    x, u, cost = problem.state.all, problem.input.all, ca.SX(problem.terminal_cost)
    hessian = ca.hessian(cost, ca.vertcat(u, x))[0]
    model = _model(
        problem, ca.vertcat(ca.SX(u.numel(), 1), x), hessian, cost, problem.terminal_constraints.all
    )
    return c_function("linearised_terminal", {"state": x, "parameters": problem.parameters.all}, model)
