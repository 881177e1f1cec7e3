"""The controller's margins, as a task for the planners, and the shortest times that it can keep."""

from dataclasses import replace

import numpy as np

from ...codegen.offline.driver import REGIME, Driver
from ...codegen.offline.plant import Plant, holding_share, stable_step_s
from ...models.chain import Chain
from ...models.grouped import grouped
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import KMH, Train
from ...ocp.heavy_haul import settings as rules
from ...ocp.heavy_haul.settings import HeavyHaulSettings
from ..point_mass.fastest import Restraint
from ..point_mass.plan import Plan
from ..point_mass.timing import leg_times_s, within_margin
from ..point_mass.windows import untimed

_WAGON_GROUPS = 4  # enough for a brake pipe's delay along the train


def lead_s(train: Train, settings: HeavyHaulSettings) -> float:
    """The controller meets a limit a stage and its brakes' lag early."""
    return settings.step_s + max(vehicle.air_brake_lag_s for vehicle in train.vehicles)


def restrained(
    train: Train, line: Line, journey: Journey, settings: HeavyHaulSettings
) -> tuple[Train, Line, Journey, Restraint]:
    """The task within the controller's speed margin, braking rate, coupler force aimed at and effort rate."""
    if journey.supervision:
        journey = replace(journey, supervision=replace(journey.supervision, lead_s=lead_s(train, settings)))
    gentle, line, journey = within_margin(
        train, line, journey, KMH * settings.speed_margin_kmh, settings.speed_tolerance
    )
    gentle = replace(gentle, max_deceleration_mps2=min(train.max_deceleration_mps2, settings.braking_mps2))
    chain = Chain.of(train, 1)
    restraint = Restraint(
        rules.PLANNED_BRAKE_SHARE,
        settings.coupler_aim_n / chain.worst_coupler_share,
        rules.LEAST_ACCELERATION_MPS2,
        len(chain.locomotives) * 1e3 * settings.effort_rate_kn_per_s,
        lowers_start=True,
    )
    return gentle, line, journey, restraint


def handled_drive_n(train: Train, settings: HeavyHaulSettings) -> float:
    """The most traction or dynamic brake that the handling allows."""
    limit_n = 1e3 * settings.coupler_limit_kn
    return rules.HANDLED_COUPLER_SHARE * limit_n / Chain.of(train, 1).worst_coupler_share


def build_up_s(train: Train, settings: HeavyHaulSettings) -> float:
    """What a heavy train loses at each start while its locomotives ramp up, and at each stop."""
    peak_n = max(vehicle.traction.peak_n for vehicle in train.vehicles)
    lag_s = max(vehicle.drive_lag_s for vehicle in train.vehicles)
    return peak_n / (2e3 * settings.effort_rate_kn_per_s) + lag_s + settings.step_s


def flat_out_s(train: Train, line: Line, quickest: Plan, settings: HeavyHaulSettings) -> Array:
    """The shortest running time of each leg. `quickest` is the fastest run of the restrained task.

    No formula foresees the cycles of a brake pipe, so the controller's own handling drives such a train.
    """
    journey = untimed(quickest.course.journey)
    rigid_s = leg_times_s(journey, quickest.arrivals_s) + build_up_s(train, settings)
    if train.pipe is None:
        return rigid_s
    restraint, model = restrained(train, line, journey, settings)[3], grouped(train, _WAGON_GROUPS)
    locomotives = sum(vehicle.powered for vehicle in train.vehicles)
    plant = Plant(
        model,
        line,
        journey.start_m,
        journey.start_speed_mps,
        step_s=min(0.65 * stable_step_s(model), 0.5),
        finish_m=journey.end_m if journey.end_speed_mps > 0 else np.inf,
        holding=holding_share(train, line, journey),
    )
    style = {
        "step_s": 1.0,
        "ramp_n_per_s": restraint.drive_rate_n_per_s,
        "max_traction_n": restraint.max_traction_n,
        "max_dynamic_brake_n": handled_drive_n(train, settings),
        "air": rules.HANDLED_AIR_SHARE,
        "acceleration_mps2": min(train.max_acceleration_mps2, 10),
        "braking_mps2": quickest.course.train.max_deceleration_mps2,
        "margin_mps": max(KMH * settings.speed_margin_kmh, 0.05),
        "learns_gains": True,
        "always_climbs": True,
        "dropout_share": 1 / locomotives if locomotives > 2 else 0.0,
    }
    top_mps = float(quickest.speed_mps.max())
    driver = Driver(*within_margin(train, line, journey, 0, settings.speed_tolerance), plant, 0.0)
    driver.start(style, np.array([[0, REGIME.number("power"), 8, 1]]), np.array([top_mps]), top_mps, np.inf)
    driver.run(10 * quickest.time_s[-1] + 600)
    return np.maximum(driver.running_s, rigid_s) if driver.outcome.arrived else rigid_s
