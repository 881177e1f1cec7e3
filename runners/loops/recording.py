"""Records the data of the data-driven MPC: two units under the feedback gain, with random jerks added."""

from dataclasses import replace

import numpy as np

from ...codegen.controllers import coupling as code
from ...codegen.offline.separation import LEVEL
from ...formats.coupling import Messages, TrainSet
from ...formats.plant import PlantSettings
from ...formats.scenario import Scenario
from ...models.journey import Journey, SpeedCurve
from ...models.line import Array
from ...models.train import KMH
from ...models.unit import Unit
from ...ocp.coupling.data_driven import COLUMNS
from ...ocp.coupling.settings import CouplingSettings
from .convoy import Convoy

_JERK_SHARE = 0.4  # of the largest
_ROOM_M = 30.0  # the control margin while recording
_SWEEP_S = 60.0  # from the lowest speed to the highest and back
_SLOWEST_MPS = 2.5
_LASTING = {  # the keys of [plant] that describe the units and their sensors, and not one journey
    *("mass_factor", "resistance_factor", "brake_factor", "lag_factor", "command_delay_s", "step_s"),
    *("speed_noise_kmh", "acceleration_noise_mps2", "forces_measured", "speed_error_percent"),
    *("ahead_speed_error_percent", "gap_delay_s", "gap_error_m", "seed"),
}


def record(scenario: Scenario, settings: CouplingSettings, ahead: Unit, own: Unit) -> Array:
    """On the plant and level track, sweeping the reference's speeds, or all up to the cruising speed."""
    curve, cruise_mps = scenario.journey.reference, KMH * settings.cruise_kmh
    speeds = np.minimum(curve.speed_mps if curve else [0, cruise_mps], cruise_mps)
    low, high = np.maximum([speeds.min(), speeds.max()], _SLOWEST_MPS).tolist()
    time_s = np.arange(settings.record_steps + 200) * settings.step_s
    period_s = max(_SWEEP_S, 10 * (high - low))
    target = low + (high - low) * (1 - np.cos(2 * np.pi * time_s / period_s)) / 2
    position = np.cumsum(target) * settings.step_s
    journey = Journey(0.0, (position[-1] + 1000,), (), low, reference=SpeedCurve(position, target))

    plain = CouplingSettings(method="feedback")
    safe = settings.model_copy(
        update={"method": plain.method, "control_margin_m": _ROOM_M, "cruise_kmh": high / KMH, "guard": True}
    )
    # The paper's error bounds are the largest on any data, so noise would use up the margin.
    plant = PlantSettings(
        **scenario.plant.model_dump(include=_LASTING if settings.preset == "default" else set())
    )
    convoy = Convoy(
        replace(scenario, line=LEVEL, journey=journey, plant=plant),
        safe,
        TrainSet((ahead, own), 0.0, "fixed", Messages(delay_s=0), None, None),
        code.design("recorder", scenario.train, safe),
        [{"weights": plain.feedback_gain}] * 2,
    )
    random, most = np.random.default_rng(settings.seed), _JERK_SHARE * settings.max_jerk_mps3
    for jerks in random.uniform(-most, most, (settings.record_steps, 2)):
        convoy.step(jerks.tolist())
    trace = convoy.traces()[1]
    return np.transpose([trace[name] for name in COLUMNS])
