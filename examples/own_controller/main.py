"""A jerk-limited speed tracker for automatic train operation (ATO), as a controller of your own.

Copy this file anywhere and run it. Beside itself it writes a C bundle, a report, and a comparison with
railmpc's eco-drive controller on the same timetable. Forces are per kilogram of the train's inertia.
"""

from pathlib import Path

from railmpc.formats import load_scenario
from railmpc.runners import compare, generate, run

MAX_JERK_MPS3 = 0.6


def ato_tracker(mpc):
    # railmpc measures or estimates the states that have these names.
    position = mpc.state("position_m")
    speed = mpc.state("speed_mps")
    force = mpc.state("force_mps2")
    command = mpc.state("command_mps2")
    jerk = mpc.input("jerk_mps3", -MAX_JERK_MPS3, MAX_JERK_MPS3)

    # The force follows the command with a lag, and the command changes at the jerk.
    mpc.dynamics(
        position_m=speed,
        speed_mps=force - mpc.signal("resistance_mps2"),
        force_mps2=(command - force) / mpc.lag_s,
        command_mps2=jerk,
    )
    mpc.command(command)

    # A parameter can be swept, or set on the vehicle, without generating the C again.
    mpc.minimise((speed - mpc.signal("reference_mps")) ** 2)
    mpc.minimise(mpc.parameter("position_weight", 0.3) * (position - mpc.signal("reference_position_m")) ** 2)
    mpc.minimise(mpc.parameter("jerk_weight", 2.0) * jerk**2)

    mpc.constrain(speed >= 0)
    mpc.constrain(speed <= mpc.signal("ceiling_mps") + 0.1, price=10)
    mpc.constrain(command <= mpc.signal("max_traction_mps2"))
    mpc.constrain(command >= -mpc.signal("max_brake_mps2"))


def main():
    here = Path(__file__).parent
    theirs = load_scenario("eco-drive", {"task.slack_percent": 15})
    baseline = run(theirs)
    baseline.write(here / "eco_drive")

    # The same arrivals make the energies comparable.
    arrivals_s = [stop["due_s"] for stop in baseline.summary["stops"]]
    mine = theirs.changed({"name": "ato", "task.arrivals_s": arrivals_s}).with_mpc(ato_tracker)
    result = run(mine)
    print("Report:", result.write(here / "results"))
    print("Bundle:", generate(mine, here / "bundle"))
    print("Comparison:", compare(here / "results", here / "eco_drive").write(here / "comparison"))
    for key in ("net_energy_kwh", "stop_error_m", "arrival_error_s"):
        print(f"{key}: {result.summary[key]:.2f}, and {baseline.summary[key]:.2f} for eco-drive")
    return 0 if result.summary["limits_held"] else 1


if __name__ == "__main__":
    raise SystemExit(main())
