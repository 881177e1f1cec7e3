"""An optimal control problem in discrete time, stated without reference to a solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
from pydantic import BaseModel, ConfigDict

from ..models.errors import InputError
from ..models.line import Array

FAR = 1e4
"""Stands for no bound: acados has no infinite one."""
CostTerm = Callable[[Mapping[str, Any]], Any]


class Section(BaseModel):
    """A table of a user's file: unknown keys, wrong types and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, strict=True)


class Vector:
    """Named expressions stacked in order. The C code sees a struct with the same names.

    An entry that is a list of expressions becomes an array there, even if it has only one.
    """

    def __init__(self, **entries: Any) -> None:
        self.counts = {name: len(e) if isinstance(e, list) else None for name, e in entries.items()}
        self.entries = {name: ca.vertcat(*e) if isinstance(e, list) else e for name, e in entries.items()}
        self.all = ca.vertcat(*self.entries.values())

    @classmethod
    def symbols(cls, *scalars: str, **arrays: int) -> Vector:
        columns = {name: [ca.SX.sym(f"{name}_{i}") for i in range(n)] for name, n in arrays.items()}
        return cls(**columns, **{name: ca.SX.sym(name) for name in scalars})

    def __getitem__(self, name: str) -> Any:
        return self.entries[name]

    def rows(self, name: str) -> range:
        names = list(self.entries)
        start = sum(self.entries[before].numel() for before in names[: names.index(name)])
        return range(start, start + self.entries[name].numel())


def c_function(name: str, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> Any:
    """The C runtime calls it as model_NAME. It returns a struct of numbers, or fills in arrays."""
    dense = [ca.densify(ca.SX(value)) for value in outputs.values()]
    return ca.Function(f"rmpc_{name}", [*inputs.values()], dense, [*inputs], [*outputs], {"cse": True})


@dataclass(frozen=True)
class Penalty:
    """The price of breaking a soft bound by s: linear * s + quadratic * s^2 / 2."""

    linear: float
    quadratic: float


@dataclass(frozen=True)
class Problem:
    """All bounds are set at run time. Every input has them; so have the entries named here."""

    stages: int
    state: Vector
    input: Vector
    parameters: Vector
    next_state: Any
    stage_cost: Any
    terminal_cost: Any
    bounded_states: tuple[str, ...]
    constraints: Vector
    terminal_constraints: Vector
    soft: dict[str, Penalty]  # by the name of a bounded state or constraint
    # Names whose bound on that side never binds, and is set only because acados needs one.
    no_minimum: tuple[str, ...] = ()
    no_maximum: tuple[str, ...] = ()
    nearly_linear: bool = False  # bounds decide the solution more than curvature does, so guessing them fails
    transition: Array | None = None  # if given, the next state is this dense matrix times `next_state`
    linear_constraints: bool = False  # see `dense`
    cost_hessian: Any = None  # a convex stand-in for the stage cost's, over (input, state)
    curved_dynamics: bool = False  # whether the Hessian includes that of the dynamics
    qp_iterations: int = 50
    qp_tolerance: float = 1e-8
    qp_barrier: float = 1.0  # to start from; nearer the size of the multipliers takes fewer iterations
    qp_mode: str = "BALANCE"  # HPIPM's; SPEED leaves out the refinement that a well-scaled QP does not need
    qp_warm: bool = False  # whether HPIPM tries the last multipliers first; the portable solver always does
    qp_block: int = 1  # condense this many stages into one; with few states that is faster
    functions: list[Any] = field(default_factory=list)  # CasADi functions the C runtime calls itself
    signals: dict[str, Any] = field(default_factory=dict)  # what a user's cost term is made of, in SI units

    @classmethod
    def dense(cls, input: Vector, parameters: Vector, cost: Any, rows: Vector, **more: Any) -> Problem:
        """A QP in the input alone. `rows` only names those of a matrix on it, which is given at run time."""
        x, none = Vector.symbols("unused"), Vector()
        more |= {"linear_constraints": True, "qp_mode": "SPEED"}
        return cls(1, x, input, parameters, x.all, cost, x.all**2, (), rows, none, **more)

    def with_cost(self, term: CostTerm | None) -> Problem:
        if term is None:
            return self
        try:
            cost = ca.SX(term(self.signals))
            ca.Function("term", [self.state.all, self.input.all, self.parameters.all], [cost])
        except KeyError as error:
            raise InputError(
                f"the cost term asks for {error}; the signals are {', '.join(self.signals)}"
            ) from None
        except (RuntimeError, NotImplementedError):
            raise InputError(
                "the cost term must give a CasADi expression made of its signals alone"
            ) from None
        if cost.numel() != 1 or "nan" in str(cost):
            raise InputError("the cost term must give one value, made with CasADi's functions and not math's")
        hessian = self.cost_hessian
        if hessian is not None:
            hessian = hessian + ca.hessian(cost, ca.vertcat(self.input.all, self.state.all))[0]
        return replace(self, stage_cost=self.stage_cost + cost, cost_hessian=hessian)
