"""The C interface by which eco-drive trains share a substation, and a live supervisor."""

import ctypes
from collections.abc import Sequence

from ..controller import Controller
from ..library import bind
from ..structs import Enum, Member, Struct

POWER_SLOTS = 200
LAW = Enum(
    "supervisor_law",
    "How the supervisor advises the trains on one substation.",
    {
        "forecast": "it sums the other trains' power plans, for the default cost",
        "paper": "rule (19), for the paper's cost: it raises gamma while any other train brakes",
    },
)
POWER_PLAN = Struct(
    "power_plan",
    "The electric power that a train, or a group of trains, expects to take.",
    Member("start_s", "of the first slot", within=(-1e10, 1e10)),
    Member("power_w", "by the second; negative for regeneration", count=POWER_SLOTS, within=(-1e10, 1e10)),
    Member("braking", "1 if the train is in a braking mode at the start", "int"),
)
SUPERVISOR = Struct(
    "supervisor",
    "The supervisor's settings.",
    Member("law", kind=LAW, within=(0, 1)),
    Member("boost_gamma", "for the paper's law", within=(0, 1 - 1e-6)),
)
SUPERVISION = Struct(
    "supervision",
    "The supervisor's advice to one train.",
    Member("gamma", "for the step's input; 0 unless the paper's law raises it"),
    Member("others", "for rmpc_set_other_trains, under the law of forecasts", POWER_PLAN),
)
TYPES = (LAW, POWER_PLAN, SUPERVISOR, SUPERVISION)
FUNCTIONS = {
    "rmpc_get_power_plan(const rmpc_controller *controller, double time_s, double position_m, "
    "rmpc_power_plan *plan)": "The train's plan from time_s on, to send to the supervisor. Before the first "
    "step it is that of a train which leaves position_m at time_s; after it, the position is not used.",
    "rmpc_supervise(const rmpc_supervisor *supervisor, const rmpc_power_plan *plans, int trains, int train, "
    "double time_s, rmpc_supervision *advice)": "The advice for one of the trains, counted from 0, given "
    "the newest plan of each. It needs no instance. A plan that is invalid or over is left out.",
    "rmpc_set_other_trains(rmpc_controller *controller, const rmpc_power_plan *others)": "For the next 30 s "
    "the default cost counts the energy that the train adds to the substation's, and not its own net energy.",
}


class Supervisor:
    """It holds the newest plan of each train. A train's own clock is its offset behind the supervisor's."""

    def __init__(
        self, controllers: Sequence[Controller], offsets_s: Sequence[float], law: str, boost_gamma: float
    ) -> None:
        design, pointer, number = controllers[0].design, ctypes.c_void_p, ctypes.c_double
        self._get, self._advise, self._set = (
            bind(design.library, f"{design.name}_{name}", ctypes.c_int, *arguments)
            for name, arguments in (
                ("get_power_plan", (pointer, number, number, pointer)),
                ("supervise", (pointer, pointer, ctypes.c_int, ctypes.c_int, number, pointer)),
                ("set_other_trains", (pointer, pointer)),
            )
        )
        self._controllers, self._offsets_s, self._law = controllers, offsets_s, law
        self._settings = SUPERVISOR.pack({"law": LAW.number(law), "boost_gamma": boost_gamma})
        self.plans, self._advice = (POWER_PLAN.ctype * len(controllers))(), SUPERVISION.ctype()

    def hear(self, train: int, time_s: float, position_m: float) -> None:
        plan, offset_s = self.plans[train], self._offsets_s[train]
        self._get(self._controllers[train].handle, time_s - offset_s, position_m, ctypes.byref(plan))
        plan.start_s += offset_s

    def advise(self, train: int, time_s: float) -> float:
        """Tell the train of the others. Returns its gamma, or 0."""
        advice = self._advice
        self._advise(
            ctypes.byref(self._settings), self.plans, len(self.plans), train, time_s, ctypes.byref(advice)
        )
        if self._law == "forecast":
            advice.others.start_s -= self._offsets_s[train]
            self._set(self._controllers[train].handle, ctypes.byref(advice.others))
        return float(advice.gamma)
