"""A train as one body, and a style of driving it, for the C code in runtime/heavy_haul/handling."""

from typing import Any

import numpy as np

from ...models.train import GRAVITY, Train
from .. import wayside
from ..structs import Member, Struct, numbers

_TABLE_POINTS = 97
_FASTEST_TABLE_MPS = 100.0
_TIME_CONSTANTS = 3  # in the times of a brake pipe

BODY = Struct(
    "body",
    "",
    *numbers("inertia_kg", "weight_n", "length_m", "top_speed_mps", "curve_resistance_m", "air_brake_n"),
    Member("driven_weight_n"),
    Member("davis", count=3),
    Member("table_speed_mps", "the tables end here, and are even in the root of the speed"),
    Member("traction_n", count=_TABLE_POINTS),
    Member("dynamic_brake_n", count=_TABLE_POINTS),
    *numbers("drive_lag_s", "pipe_delay_s", "build_lag_s", "release_lag_s"),
    Member("drives", "how many entries of the next three count; see common/line.h", "int"),
    *numbers("drive_nose_m", "drive_tail_m", "drive_share", count=wayside.MOST_DRIVES),
    Member("drive_cut_off_s"),
    Member("conventional", "whether it has a brake pipe, with these rules", "int"),
    *numbers("recharge_s", "smallest_reduction", "lowest_release_mps"),
)
STYLE = Struct(
    "style",
    "",
    Member("step_s"),
    Member("ramp_n_per_s", "of all drives together"),
    Member("max_traction_n", "the most traction"),
    Member("max_dynamic_brake_n", "the most dynamic brake"),
    Member("air", "the share of the air brake planned for braking curves"),
    *numbers("acceleration_mps2", "braking_mps2", "margin_mps"),
    Member("learns_gains", "whether it learns how strong the drives and brakes really are", "int"),
    Member("always_climbs", "whether the most traction gives way on any climb, or only at a crawl", "int"),
    Member("dropout_share", "this share of the dynamic brake, while the air brake recharges"),
)


TYPES = (BODY, STYLE)


def body_values(train: Train) -> dict[str, Any]:
    pipe, top_mps = train.pipe, min(train.max_speed_mps, _FASTEST_TABLE_MPS)
    speeds = top_mps * np.linspace(0, 1, _TABLE_POINTS) ** 2
    delays_s = train.remote_delay_s * np.array(train.remote) + [v.drive_lag_s for v in train.vehicles]
    air_lag_s = max(0.05, *(kind.air_brake_lag_s for kind in train.kinds))
    groups = wayside.drive_groups(train)
    return {
        "inertia_kg": train.inertia_kg,
        "weight_n": GRAVITY * train.mass_kg,
        "driven_weight_n": GRAVITY * train.driven_mass_kg,
        "length_m": train.length_m,
        "top_speed_mps": train.max_speed_mps,
        "curve_resistance_m": train.curve_resistance_m,
        "air_brake_n": float(train.air_brake_n),
        "davis": train.davis,
        "table_speed_mps": top_mps,
        "traction_n": train.traction_n(speeds).tolist(),
        "dynamic_brake_n": train.dynamic_brake_n(speeds).tolist(),
        "drive_lag_s": float(delays_s[[vehicle.powered for vehicle in train.vehicles]].mean()),
        "pipe_delay_s": float(train.pipe_delays_s.mean()),
        "build_lag_s": pipe.build_up_s / _TIME_CONSTANTS if pipe else air_lag_s,
        "release_lag_s": pipe.release_s / _TIME_CONSTANTS if pipe else air_lag_s,
        "drives": len(groups["drive_share"]),
        **{name: values + [0.0] * (wayside.MOST_DRIVES - len(values)) for name, values in groups.items()},
        "drive_cut_off_s": wayside.cut_off_s(train),
        "conventional": pipe is not None,
    } | {
        name: getattr(pipe, name, 0.0) for name in ("recharge_s", "smallest_reduction", "lowest_release_mps")
    }
