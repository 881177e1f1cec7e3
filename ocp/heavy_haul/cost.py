"""What the heavy-haul MPC minimises, in both of its formulations.

The paper gives its weights no units. Here its sums run over the real vehicles and couplers, whatever
the grouping, and are divided by the number of vehicles. The units are in `Units`.
"""

from dataclasses import dataclass
from typing import Any, Self

import casadi as ca

from ...models.chain import Chain
from ..problem import Penalty, Vector

STRETCH_UNIT_MPS = 0.01
COUPLER_AIM = Penalty(0, 5e4)
# The paper's squares spread any effort over all vehicles, and trade speed against it. These prices make the
# train give the planned effort in all, and waste none. Each is for 1 m/s^2 of the whole train, times ke.
OFF_PLAN = Penalty(120, 0)  # of a total effort that is not the planned one
OPPOSING = Penalty(40, 0)  # of locomotives that pull while the plan brakes, or brake while it pulls
AIR_BRAKE_PRICE = 40  # of the wagons' brakes, times 1 - 1/kb
WEIGHTS = ("kf", "kv", "ke", "kb", "kd", "force_scale")  # the last turns a force into halves of its limit


@dataclass(frozen=True)
class Units:
    """What 1 means in the solver, beside speeds in m/s.

    In the cost, coupler force counts in halves of its limit and a coupler's stretching in cm/s.
    """

    effort_n: float  # gives the average vehicle 1 m/s^2
    force_n: float = 1e6

    @classmethod
    def of(cls, chain: Chain) -> Self:
        return cls(chain.train.mass_kg / len(chain.train.vehicles))


def state_cost(chain: Chain, speed: Any, force: Any, reference: Any, w: Vector) -> Any:
    """Coupler force, speed error and (8), the couplers' rate of stretching. (9) is applied to kv in C."""
    couplers = chain.couplers_per_link
    stretching = (speed[:-1] - speed[1:]) / couplers / STRETCH_UNIT_MPS
    return (
        w["kf"] * ca.dot(couplers, (w["force_scale"] * force) ** 2)
        + w["kv"] * ca.dot(chain.vehicles_per_mass, (speed - reference) ** 2)
        + w["kd"] * ca.dot(couplers, stretching**2)
    ) / len(chain.train.vehicles)


def air_brake_cost(chain: Chain, effort: Any, w: Vector) -> Any:
    wagons = [i for i in range(len(chain)) if i not in chain.locomotives]
    price = AIR_BRAKE_PRICE * w["ke"] * ca.fmax(1 - 1 / w["kb"], 0)
    return -price * ca.sum1(effort[wagons]) / len(chain.train.vehicles)


def effort_cost(chain: Chain, effort: Any, w: Vector, linear: Any = 0) -> Any:
    """(7): a wagon's effort weighs kb times a locomotive's. Only the paper's (10) has a linear term."""
    penalty = ca.vertcat(*(1 if i in chain.locomotives else w["kb"] for i in range(len(chain))))
    squares = penalty * effort**2 + linear * effort
    return w["ke"] * ca.dot(1 / chain.vehicles_per_mass, squares) / len(chain.train.vehicles)
