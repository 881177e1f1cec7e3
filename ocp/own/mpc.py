"""What a user states an MPC with, and the optimal control problem that it becomes."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca

from ...models.errors import InputError
from ...models.point import PointMass
from ...models.train import Train
from ..problem import FAR, Penalty, Problem, Vector, c_function
from .settings import OwnSettings

MEASURED = {
    "position_m": "of the front, counted from where it is now",
    "speed_mps": "as read",
    "force_mps2": "that the drives and brakes give, estimated from the commands and the lag",
    "command_mps2": "the last one given",
}
"""A state with one of these names starts each step from that value."""
SIGNALS = {
    "time_s": "on the timetable's clock",
    "reference_mps": "the speed of a run from here that keeps the curve's shape, the limits and the time",
    "reference_position_m": "where that run is",
    "reference_acceleration_mps2": "its acceleration",
    "ceiling_mps": "the highest speed that keeps the limits ahead and the stop, at the reference's braking",
    "stop_m": "where the next stop or red signal is",
    "due_in_s": "the time left until the train is due there; 0 if it has no time",
    "slope": "under the train, as rise per metre, with curves counted as a climb",
    "resistance_mps2": "the deceleration when coasting, with gravity, tunnels and what the model misses",
    "max_traction_mps2": "within the effort curve, the adhesion and the power supply",
    "max_brake_mps2": "of all brakes together, likewise",
}
"""These are looked up for each stage, at the place and speed that the last plan had there."""
_LEAST_CURVATURE = 1e-6  # so that the QP has one solution even where the cost leaves a variable free
_SUBSTEPS = 2
_C_WORDS = (
    "auto|bool|break|case|char|class|const|continue|default|delete|do|double|else|enum|extern|false|float|for"
    "|goto|if|inline|int|long|new|private|public|register|restrict|return|short|signed|sizeof|static|struct"
    "|switch|template|this|true|typedef|union|unsigned|void|volatile|while"
)


class Mpc:
    """The argument of the function that is passed to `Scenario.with_mpc`. Forces are per kg of inertia."""

    def __init__(self, train: Train, step_s: float) -> None:
        self.inertia_kg, self.lag_s, self.step_s = train.inertia_kg, response_s(train), step_s
        self._model, self._signals = PointMass(train), Vector.symbols(*SIGNALS)
        self._states = {name: ca.SX.sym(name) for name in ("position_m", "speed_mps")}
        self._rates = {"position_m": self._states["speed_mps"]}
        self._inputs: dict[str, tuple[Any, float, float]] = {}
        self._parameters: dict[str, tuple[Any, float]] = {}
        self._costs: list[Any] = []
        self._rows: list[tuple[Any, float]] = []
        self._command: Any = None

    def state(self, name: str) -> Any:
        """A measured state, or one of your own, which starts from 0 and then goes on from the last plan."""
        return self._states.setdefault(name, ca.SX.sym(name))

    def input(self, name: str, lowest: float, highest: float) -> Any:
        """A decision for each step, within hard bounds."""
        if name in self._inputs or not _is_number(lowest) or not _is_number(highest) or not lowest < highest:
            raise InputError(
                f"the input {name} must be stated once, with two numbers as bounds, the lowest first"
            )
        self._inputs[name] = ca.SX.sym(name), max(lowest, -FAR), min(highest, FAR)
        return self._inputs[name][0]

    def signal(self, name: str) -> Any:
        """A value of the line, the timetable or the train at each stage."""
        if name not in SIGNALS:
            raise InputError(f"there is no signal '{name}'; the signals are {', '.join(SIGNALS)}")
        return self._signals[name]

    def parameter(self, name: str, default: float) -> Any:
        """A number set at run time, by `controller.parameters.NAME` or in C `settings.parameters.NAME`."""
        if (
            not re.fullmatch("[a-z][a-z0-9_]*", name)
            or re.fullmatch(_C_WORDS, name)
            or not (_is_number(default) and math.isfinite(default))
        ):
            raise InputError(
                f"the parameter '{name}' needs a finite default, and a name in lower case that C allows"
            )
        return self._parameters.setdefault(name, (ca.SX.sym(name), float(default)))[0]

    def dynamics(self, **rates: Any) -> None:
        """The time derivative of each state, by its name. That of `position_m` is by default the speed."""
        self._rates |= {name: _scalar(rate, f"the rate of {name}") for name, rate in rates.items()}

    def minimise(self, term: Any) -> None:
        """Add to the cost of every stage. A term with no input in it counts at the horizon's end too."""
        self._costs.append(_scalar(term, "a cost term"))

    def constrain(self, condition: Any, price: float = 1e3) -> None:
        """Keep `a <= b` or `a >= b` at every stage. Breaking it by x costs `price` (x + x²/2)."""
        if not (isinstance(condition, ca.SX) and condition.is_scalar() and condition.is_op(ca.OP_LE)):
            raise InputError("a constraint must be one comparison of CasADi expressions, by <= or >=")
        if not (_is_number(price) and 0 < price < math.inf):
            raise InputError(f"the price of a constraint must be a number above 0, not {price!r}")
        self._rows.append((_scalar(condition.dep(1) - condition.dep(0), "a constraint"), float(price)))

    def command(self, force_mps2: Any) -> None:
        """The force to ask for, negative for braking: of the first input, and of the state after it."""
        self._command = _scalar(force_mps2, "the command")

    def supply_w_per_kg(self, traction_mps2: Any, electric_brake_mps2: Any, speed_mps: Any) -> Any:
        """The net electric power of the train's drives, for a cost on energy. Both forces are positive."""
        return self._model.supply(traction_mps2, electric_brake_mps2, speed_mps) * speed_mps


Statement = Callable[[Mpc], None]
Law = Callable[[Mapping[str, float]], float]


@dataclass(frozen=True)
class Own:
    """A function that states an MPC or, if it is not `generated`, one that gives each step's force."""

    function: Callable[[Any], Any]
    generated: bool

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__qualname__", type(self.function).__qualname__))


@dataclass(frozen=True)
class Stated:
    problem: Problem
    sources: list[int]  # of each state: its place in MEASURED, or -1
    input_bounds: list[tuple[float, float]]
    parameters: dict[str, float]


def response_s(train: Train) -> float:
    """The slowest lag of any drive or air brake."""
    lags_s = [v.drive_lag_s * v.powered for v in train.kinds] + [
        v.air_brake_lag_s for v in train.kinds if v.air_brake_n
    ]
    return max(0.05, *lags_s)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not math.isnan(value)


def _scalar(expression: Any, what: str) -> Any:
    try:
        value = ca.SX(expression)
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{what} must be a number or a CasADi SX expression, not {type(expression).__name__}"
        ) from None
    if not value.is_scalar() or re.search(r"\bnan\b", str(value)):
        raise InputError(f"{what} must be one value, made with CasADi's functions and not math's")
    return value


def _check_complete(mpc: Mpc) -> None:
    for missing, cause in (
        (sorted(set(mpc._states) - set(mpc._rates)), "has no dynamics for {}"),
        (sorted(set(mpc._rates) - set(mpc._states)), "has dynamics for {}, which is no state"),
        (not mpc._inputs and ["input"], "has no {}"),
        (not mpc._costs and ["minimise"], "never calls {}"),
        (mpc._command is None and ["command"], "never calls {}"),
    ):
        if missing:
            raise InputError(f"the MPC {cause.format(', '.join(missing))}")


def stated(statement: Statement, train: Train, settings: OwnSettings) -> Stated:
    statement(mpc := Mpc(train, settings.step_s))
    _check_complete(mpc)
    x, u = Vector(values=list(mpc._states.values())), Vector(values=[one[0] for one in mpc._inputs.values()])
    own = [symbol for symbol, _ in mpc._parameters.values()] or [ca.SX.sym("unused")]
    p, rates = (
        Vector(**mpc._signals.entries, own=own),
        ca.vertcat(*(mpc._rates[name] for name in mpc._states)),
    )
    rows = mpc._rows or [(x.all[1] + FAR / 2, 1.0)]  # the solvers want one
    everything = ca.vertcat(rates, mpc._command, *mpc._costs, *(row for row, _ in rows))
    try:
        ca.Function("stated", [x.all, u.all, p.all], [everything])
    except RuntimeError:
        raise InputError(
            "the MPC uses a CasADi symbol that did not come from its state, input, signal or parameter"
        ) from None

    rate, state, dt = ca.Function("rate", [x.all, u.all, p.all], [rates]), x.all, settings.step_s / _SUBSTEPS
    for _ in range(_SUBSTEPS):  # Runge-Kutta of the fourth order
        slopes = [rate(state, u.all, p.all)]
        for share in (0.5, 0.5, 1):
            slopes.append(rate(state + share * dt * slopes[-1], u.all, p.all))
        state = state + dt / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    named = {f"row_{index}": row for index, row in enumerate(rows)}
    regular = _LEAST_CURVATURE * ca.sumsqr(x.all)
    problem = Problem(
        stages=settings.horizon_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=state,
        stage_cost=sum(mpc._costs) + regular + _LEAST_CURVATURE * ca.sumsqr(u.all),
        terminal_cost=sum(term for term in mpc._costs if not ca.depends_on(term, u.all)) + regular,
        bounded_states=(),
        constraints=Vector(**{name: row for name, (row, _) in named.items()}),
        terminal_constraints=Vector(
            **{name: row for name, (row, _) in named.items() if not ca.depends_on(row, u.all)}
        ),
        soft={name: Penalty(price, price) for name, (_, price) in named.items()},
        no_maximum=tuple(named),
        qp_tolerance=1e-5,
        qp_barrier=100.0,
        qp_iterations=100,
        functions=[
            c_function(
                "command", {"point": ca.vertcat(x.all, u.all), "parameters": p.all}, {"force": mpc._command}
            )
        ],
    )
    return Stated(
        problem,
        [list(MEASURED).index(name) if name in MEASURED else -1 for name in mpc._states],
        [(float(lowest), float(highest)) for _, lowest, highest in mpc._inputs.values()],
        {name: default for name, (_, default) in mpc._parameters.items()},
    )
