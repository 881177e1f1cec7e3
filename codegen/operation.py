"""What every controller's C interface has for running on a railway: options, orders and alerts."""

from dataclasses import asdict, dataclass

from ..models.adhesion import UNLIMITED
from ..ocp.onboard import OnboardSettings
from . import wayside
from .route import ADHESION
from .structs import Enum, Member, numbers

ALERT = Enum(
    "alert",
    "The bits of the output's alerts. Each is set for as long as its cause lasts.",
    {
        "will_overrun": "even the full brake would not stop the train at its stop or its end of authority",
        "will_overspeed": "it may be over a limit or the ETCS permitted curve, or even the full brake "
        "would not meet a limit ahead",
        "will_be_late": "it can no longer keep the time of the next stop",
        "low_adhesion": "it got less force than it asked for, and has lowered the adhesion that it assumes",
        "doubtful_sensor": "an input is impossible, or disagrees with the others beyond its tolerance",
        "tick_too_slow": "over twice the step has passed since the last call, so the command brakes",
        "radio_lost": "a coupled unit has no fresh message from the unit ahead",
    },
    bits=True,
)
ALERTS = Member("alerts", "the sum of the rmpc_alert values that hold", "int")
ERROR = Enum(
    "error",
    "Why a call was refused. A refused call changes nothing.",
    {
        "none": "it was not",
        "argument": "a pointer is NULL, or a number is out of range",
        "route": "the route is invalid",
        "settings": "the settings are invalid",
        "options": "the options are invalid",
        "memory": "there is not enough memory",
        "follower": "a coupled follower keeps no timetable; tell the leader",
    },
)
_USUAL = OnboardSettings()
OPTIONS = (
    Member(
        "speed_tolerance_percent",
        "by which the speed may read wrong; every limit is lowered by it",
        within=(0, 20),
        default=_USUAL.speed_tolerance_percent,
    ),
    Member(
        "position_jump_m",
        "the largest unannounced correction of position that is taken without braking",
        within=(0, 1000),
        default=_USUAL.position_jump_m,
    ),
    Member(
        "signal_margin_m",
        "the train stops this far short of the end of authority",
        within=(0, 1000),
        default=_USUAL.signal_margin_m,
    ),
    Member("adhesion", "assumed of the rail; by default no limit", ADHESION, default=asdict(UNLIMITED)),
    *wayside.OPTIONS,
)


@dataclass(frozen=True)
class Order:
    """A function that changes something while the train runs."""

    doc: str
    arguments: tuple[Member, ...] = ()


_SLOT, _STOP = Member("slot", kind="int"), Member("stop", kind="int")
ORDERS = {
    "set_authority": Order(
        "The front must not pass end_m. If it is known when that will move on, clears_s lets the train coast "
        "up to it; otherwise give 0. The authority moves only by another call.",
        numbers("end_m", "clears_s"),
    ),
    "lift_authority": Order("The whole route is free, as it is at first."),
    "add_limit": Order(
        "A temporary speed limit, in place of any that has this slot. Slots count from 0, and there are "
        "RMPC_MOST_LIMITS. Keep it until the tail has left it.",
        (_SLOT, *numbers("from_m", "to_m", "limit_mps")),
    ),
    "lift_limit": Order("Free the slot.", (_SLOT,)),
    "retime_stop": Order(
        "New times for one of the route's stops, counted from 0.", (_STOP, *numbers("arrival_s", "dwell_s"))
    ),
    "skip_stop": Order(
        "With 1 the train runs through this stop, and with 0 it calls there again. It calls at the last.",
        (_STOP, Member("skipped", kind="int")),
    ),
    "hold": Order(
        "With 1 the train stays at the stop where it stands, or at its next, until this is called with 0.",
        (Member("held", kind="int"),),
    ),
    "set_adhesion": Order(
        "Assume this rmpc_adhesion from now on, in place of any lower one that the controller has found.",
        numbers("coefficient", "dry_share"),
    ),
    "correct_position": Order(
        "The next input's position is corrected by this much, as by a balise.", numbers("correction_m")
    ),
}
