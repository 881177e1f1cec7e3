"""A user's own controller in closed loop."""

import numpy as np

from ...codegen.controllers import own as code
from ...formats.scenario import Scenario
from ...models.errors import InputError
from ...ocp.own.settings import OwnSettings
from ...planning.own import timetable
from ..reports import metrics, plots
from ..reports.page import report
from ..result import Result
from .controlled_train import ControlledTrain, Progress

_STOP_TOLERANCE_M, _TIME_TOLERANCE_S = 1.0, 3.0
_NOT_C = "the law is the Python function {}, not generated C, so it has no bundle and no real step times"


class OwnLoop:
    def __init__(self, scenario: Scenario, settings: OwnSettings) -> None:
        if scenario.own is None:
            raise InputError(
                f"{scenario.name}: controller.kind own needs its law from Scenario.with_mpc or with_law"
            )
        self.scenario, self.settings, self._own = scenario, settings, scenario.own
        design = code.design(scenario.identifier, scenario.train, settings, scenario.own)
        self._times = times = timetable(scenario.train, scenario.line, scenario.journey, settings)
        due_s = [0.0] * len(times.journey.stops_m) if times.due_s is None else times.due_s.tolist()
        controller = code.controller(design, settings, scenario.own, scenario.line, times.journey, due_s)
        self.controlled = ControlledTrain(scenario, controller)
        self._step_s = self.controlled.tick_s or settings.step_s
        self._samples: list[tuple[float, ...]] = []
        self._logged: list[tuple[float, int]] = []

    @property
    def done(self) -> bool:
        return self.controlled.done

    def step(self) -> None:
        controlled = self.controlled
        output = controlled.step({"speed_mps": float(controlled.sensors.speed(controlled.totals.speed_mps))})
        controlled.command_total(output["drive_n"], output["air_brake_n"])
        self._samples.append(controlled.sample())
        self._logged.append((output["reference_mps"], output["guarded"]))
        controlled.advance_to(controlled.time_s + self._step_s)

    def run(self, progress: Progress) -> Result:
        scenario, controlled, own = self.scenario, self.controlled, self._own
        while not self.done:
            self.step()
            progress(controlled.progress)
        trace = metrics.base_trace(controlled, [*self._samples, controlled.sample()])
        reference_mps, guarded = np.transpose([*self._logged, (self._logged[-1][0], 0)])
        trace |= {"reference_mps": reference_mps, "guarded": guarded.astype(int)}
        figures = metrics.judge(
            scenario, controlled, trace, self._times.due_s, _STOP_TOLERANCE_M, _TIME_TOLERANCE_S
        )
        rolling = np.minimum(trace["speed_mps"][1:], trace["speed_mps"][:-1]) > 0
        jerks = np.diff(np.where(rolling, np.diff(trace["speed_mps"]), np.nan)) / self._step_s**2
        figures |= metrics.coupler_peaks(controlled) | {
            "max_jerk_mps3": float(np.nanmax(np.abs(jerks), initial=0)),
            "guarded_steps": int(guarded.sum()),
            "method": own.name if own.generated else f"{own.name} (Python)",
            "generated_c": own.generated,
            "step_time_us": metrics.step_time_us(controlled.step_times_s),
        }
        summary = metrics.summary(
            scenario, figures, [_NOT_C.format(own.name)] * (not own.generated) + self._times.notes
        )

        def page() -> str:
            charts = [
                plots.journey(scenario, [trace], ("reference", trace["position_m"], reference_mps)),
                plots.speeds_in_time([trace]),
            ]
            charts += [plots.step_times(controlled.step_times_s, self._step_s)] * own.generated
            title = "Run of your own controller" if own.generated else "Run of a Python function"
            return report(title, summary, charts, scenario.settings("task", "controller", "plant"))

        return Result(summary, trace, page)
