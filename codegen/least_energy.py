"""The least-energy solver: its sources for one train, and a live instance for the planner."""

import ctypes
from dataclasses import asdict

import numpy as np

from ..models.point import PointMass
from ..models.train import Train
from ..ocp import least_energy
from .library import Instance, load_library
from .route import ADHESION
from .sources import Files, library_sources
from .structs import Member, Struct, numbers

NO_LIMIT_MPS2 = 20.0
NODE = Struct(
    "node",
    "A node of the grid, with the cell that starts there.",
    Member("position_m"),
    Member("slope", "of the cell"),
    Member("ceiling_mps"),
    Member("given", "1 if the speed is fixed, else 0"),
    Member("speed_mps", "the guess, then the solution"),
    Member("time_s", "of the solution, from the first node"),
    *numbers("tunnel_drag", "traction_cut", "electric_cut"),
    Member("earliest_s", "of a timing point here, from the first node; 0 for none"),
    Member("latest_s"),
    Member("floor_mps"),
    Member("unseen_s", "by which the train is here later than the cells say"),
    Member(
        "window_value", "of a second, in J/kg: above 0 where latest_s binds, and below where earliest_s does"
    ),
)
GOAL = Struct(
    "goal",
    "Arriving d late costs time_value d + stiffness d^2 / 2, until its slope falls to the least.",
    Member("running_time_s"),
    Member("time_value", "in J/kg/s"),
    Member("least_time_value"),
    Member("stiffness", "in J/kg/s^2"),
    Member("trust", "the factor by which a node's kinetic energy may change"),
    Member("force_gain", "see PointMass in railmpc's models/point.py"),
    Member("resistance_gain"),
    Member("adhesion", kind=ADHESION),
)


LONG_NODE = Struct(
    NODE.name,
    NODE.doc,
    *NODE.members,
    Member("max_traction_mps2", "in the cell"),
    Member("max_electric_brake_mps2"),
    Member("max_air_brake_mps2"),
)
LONG_GOAL = Struct(
    GOAL.name,
    GOAL.doc,
    *GOAL.members,
    Member("care", "1 to spare air brakes and couplers, or 0 to count energy alone"),
    Member("drive_mps2", "before the first cell"),
    Member("drive_rate_mps3", "the most"),
    Member("aimed_traction_mps2", "any more has a price"),
)


def constants(train: Train, long_train: bool = False) -> dict[str, float]:
    model, speeds = PointMass(train), np.linspace(0, 100, 1001)
    return {
        "long_train": long_train,
        "scale": least_energy.SCALE,
        "air_brake": model.air_brake,
        "gravity": model.gravity,
        "drag": model.drag,
        "driven_share": train.driven_mass_kg / train.mass_kg,
        "peak_traction": float(train.traction_n(speeds).max()) / train.inertia_kg,
        "peak_electric_brake": float(train.dynamic_brake_n(speeds).max()) / train.inertia_kg,
        "max_acceleration": min(train.max_acceleration_mps2, NO_LIMIT_MPS2),
        "max_deceleration": min(train.max_deceleration_mps2, NO_LIMIT_MPS2),
    }


def planner_sources(train: Train, long_train: bool = False, portable: bool = True) -> Files:
    problem = (least_energy.for_long_train if long_train else least_energy.problem)(PointMass(train), None)
    types = [LONG_NODE, LONG_GOAL] if long_train else [NODE, GOAL]
    values = constants(train, long_train)
    return library_sources(
        ["common/least_energy.c"], [ADHESION, *types], values, problem=problem, portable=portable
    )


class LeastEnergySolver(Instance):
    """`nodes` is a record array of NODE, which each iteration updates.

    For a long train it is of LONG_NODE, and `long_goal` has the gains and what else LONG_GOAL adds.
    """

    def __init__(
        self, train: Train, cells: int, long_goal: dict[str, float] | None = None, portable: bool = True
    ) -> None:
        library = load_library(planner_sources(train, bool(long_goal), portable))
        super().__init__(library, "rmpc_least_energy", cells)
        self.forget, self.qp_iterations = self.method("forget", None), 0
        self.nodes = np.zeros(cells + 1, np.dtype((LONG_NODE if long_goal else NODE).ctype))
        self._goal = (
            LONG_GOAL.ctype(**long_goal) if long_goal else GOAL.ctype(force_gain=1, resistance_gain=1)
        )
        self._goal.adhesion = ADHESION.pack(asdict(train.adhesion))
        self._iterate = self.method("iterate", ctypes.c_int, *[ctypes.c_void_p] * 3)

    def iterate(
        self, running_time_s: float, time_value: float, stiffness: float, trust: float
    ) -> float | None:
        """One SQP iteration. Returns the new value of time, or None if the QP failed."""
        goal, value = self._goal, ctypes.c_double(time_value)
        goal.running_time_s, goal.time_value = running_time_s, time_value
        goal.stiffness, goal.trust = stiffness, trust
        iterations = self._iterate(self.nodes.ctypes.data, ctypes.byref(goal), ctypes.byref(value))
        self.qp_iterations += max(iterations, 0)
        return value.value if iterations >= 0 else None
