"""Drives an eco-drive FMU with FMPy (`pip install fmpy`), as a test bench would, past a red signal.

Copy this file anywhere and run it. Beside itself it writes a level line and the bundle with the FMU.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import fmpy
from fmpy.fmi3 import FMU3Slave

from railmpc.formats import load_scenario
from railmpc.runners import generate

STEP_S, DUE_S = 0.1, 290
SIGNAL_M, GREEN_FROM_S = 1500, 120
NO_SIGNAL_M = 1e9


class Train:
    """This stands in for the bench's own model: the example's train of 180 t on level track."""

    position_m = speed_mps = drive_n = air_brake_n = 0.0

    def move(self, drive, air_brake):
        v, lag_s = self.speed_mps, 0.5
        curve_n = min(190e3 if drive > 0 else 130e3, 2400e3 / max(v, 1))
        self.drive_n += STEP_S / lag_s * (drive * curve_n - self.drive_n)
        self.air_brake_n += STEP_S / lag_s * (air_brake * 190e3 - self.air_brake_n)
        force_n = self.drive_n - self.air_brake_n - (2600 + 55 * v + 7.5 * v**2)
        self.speed_mps = max(0.0, v + STEP_S * force_n / (1.08 * 180e3))
        self.position_m += STEP_S * (v + self.speed_mps) / 2


def drive(folder):
    description = fmpy.read_model_description(folder)
    of = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    name = description.coSimulation.modelIdentifier
    fmu = FMU3Slave(guid=description.guid, unzipDirectory=folder, modelIdentifier=name)
    fmu.instantiate()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()

    train, arrived = Train(), False
    for step in range(round(2 * DUE_S / STEP_S)):
        time_s = step * STEP_S
        if step == round(GREEN_FROM_S / STEP_S):
            print(f"The signal cleared with the train {SIGNAL_M - train.position_m:.1f} m before it.")
        fmu.setFloat64(of["orders.authority_end_m"], [SIGNAL_M if time_s < GREEN_FROM_S else NO_SIGNAL_M])
        for sensor in ("position_m", "speed_mps", "drive_n", "air_brake_n"):
            fmu.setFloat64(of[f"input.{sensor}"], [getattr(train, sensor)])
        fmu.doStep(time_s, STEP_S)
        if arrived := fmu.getInt32(of["status"]) == [2]:  # the bundle's README lists the statuses
            print(f"The train arrived at {train.position_m:.1f} m after {time_s:.1f} s.")
            break
        train.move(*fmu.getFloat64(of["output.drive"] + of["output.air_brake"]))
    fmu.terminate()
    fmu.freeInstance()
    return arrived


def main():
    here = Path(__file__).parent
    line = here / "level.csv"
    line.write_text("position_m,gradient_permil,speed_limit_kmh\n0,0,100\n3000,0,60\n4000,0,60\n")
    scenario = load_scenario("eco-drive", {"line": line, "task.time_s": DUE_S})
    bundle = generate(scenario, here / "bundle", fmu=True)
    with TemporaryDirectory() as folder:
        return 0 if drive(fmpy.extract(bundle / "eco_drive.fmu", folder)) else 1


if __name__ == "__main__":
    raise SystemExit(main())
