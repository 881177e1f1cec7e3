"""Leading a virtually coupled set: the least-energy plan, for a run that must not be early either."""

from dataclasses import replace

from ...models.point import PointMass
from .. import least_energy
from ..problem import Problem

PLAN_CELLS = 40
# A price on speed like that of air drag, and under half a metro's. Where going slower saves no energy, as on
# a descent without regeneration, it makes the set use all of its time, and at an even speed.
_EVENNESS = 2e-3
_QP_TOLERANCE = 1e-6  # fine enough to resolve that price


def problem(model: PointMass) -> Problem:
    rigid = least_energy.problem(model, PLAN_CELLS)
    return replace(
        rigid, stage_cost=rigid.stage_cost + _EVENNESS * rigid.state["kinetic"], qp_tolerance=_QP_TOLERANCE
    )
