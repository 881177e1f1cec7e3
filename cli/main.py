"""The railmpc command. The numerical parts load late, so that `doctor` works when they do not."""

import json
import signal
import sys
import tomllib
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..models.errors import InputError, RailmpcError, ToolchainError
from . import console

if TYPE_CHECKING:
    from ..formats import Scenario
    from ..runners import Result

app = typer.Typer(
    help="Turn a train, a line and a task into an embedded C controller, and prove it in closed loop.",
    epilog="Exit status: 0 limits held, 1 a limit broken, 2 bad input or task, 3 toolchain fault.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # plain help is twice as quick
    pretty_exceptions_enable=False,
)


class Method(StrEnum):
    fastest = "fastest"
    optimal = "optimal"
    ga = "ga"
    fleet = "fleet"


class Target(StrEnum):
    host = "host"
    aarch64 = "aarch64"
    cortex_m7 = "cortex-m7"


Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in example's name.")]
LineFile = Annotated[
    str | None,
    typer.Option(
        "--line",
        metavar="PATH",
        help="Another line, as a file or a folder; drops the scenario's stops and times.",
    ),
]
TrainFile = Annotated[str | None, typer.Option("--train", metavar="FILE", help="Another train.")]
FromStation = Annotated[str | None, typer.Option("--from", metavar="STATION", help="Where the run starts.")]
ToStation = Annotated[str | None, typer.Option("--to", metavar="STATION", help="Where the run ends.")]
Reverse = Annotated[bool, typer.Option("--reverse", help="Drive the line from its far end.")]
Category = Annotated[
    str | None, typer.Option("--category", metavar="NAME", help="Whose speed limits hold, such as freight.")
]
JourneyFile = Annotated[
    str | None, typer.Option("--journey", metavar="FILE", help="A timetable, or a TTOBench journey.")
]
Time = Annotated[
    float | None, typer.Option("--time", metavar="SECONDS", help="Journey time, dwells included.")
]
StartSpeed = Annotated[float | None, typer.Option("--start-speed", metavar="KMH", help="Speed at the start.")]
EndSpeed = Annotated[float | None, typer.Option("--end-speed", metavar="KMH", help="Speed at the end.")]
Curve = Annotated[str | None, typer.Option("--curve", metavar="FILE", help="A target curve to follow.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any scenario key, such as controller.kb=1."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where the files go.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes; by default one for each core.")
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to make the runs on.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON.")]


def _value(text: str) -> Any:
    """As TOML reads it, or else as plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: write KEY=VALUE, such as controller.kb=1")
    return key, _value(value)


def _varied(texts: list[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values or key in varied:
            raise InputError(f"--vary {text}: write KEY=A,B,C, such as controller.kb=1,10, once for each key")
        listed = _value(f"[{values}]")
        varied[key] = (
            listed if isinstance(listed, list) else [_value(one.strip()) for one in values.split(",")]
        )
    return varied


def _route(*options: str | bool | None) -> dict[str, Any]:
    keys = ("line", "train", "task.from_station", "task.to_station", "reverse", "category", "task.journey")
    return {key: value for key, value in zip(keys, options, strict=True) if value not in (None, False)}


def _load(
    source: str,
    settings: list[str] | None,
    route: dict[str, Any],
    *options: object,
    more: dict[str, Any] | None = None,
) -> "Scenario":
    from ..formats import load_scenario

    keys = ("task.time_s", "task.start_speed_kmh", "task.end_speed_kmh", "task.curve")
    overrides = dict(map(_setting, settings or [])) | route
    overrides |= {
        key: value
        for key, value in [*zip(keys, options, strict=False), *(more or {}).items()]
        if value is not None
    }
    scenario = load_scenario(source, overrides)
    console.warn(scenario.notes)
    return scenario


def _folder(out: Path | None, default: str) -> Path:
    from ..formats.files import check_writable

    check_writable(out or Path(default))
    return out or Path(default)


def _finish(
    scenario: "Scenario", result: "Result", folder: Path, as_json: bool, bundle: Path | None = None
) -> None:
    from ..runners.reports.page import alerts, figures, lateness

    for note in result.summary["notes"][len(scenario.notes) :]:
        console.say("note: ", "cyan", note, stderr=True)
    report = result.write(folder)
    if as_json:
        sys.stdout.write(result.summary_json())
    else:
        console.show(
            result.summary, figures(result.summary), alerts(result.summary), lateness(result.summary)
        )
        curve = folder / "curve.csv" if result.curve else None
        table = folder / "table.csv" if result.table else None
        for label, path in {
            "Report: ": report,
            "Curve: ": curve,
            "Table: ": table,
            "Bundle: ": bundle,
        }.items():
            if path:
                console.say(label, "bold", path.absolute())
    raise typer.Exit(0 if result.summary["limits_held"] else 1)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"railmpc {metadata.version('railmpc')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = None, as_json: Json = False) -> None:
    """Generate, compile and run the built-in heavy-haul train."""
    from .. import runners

    scenario, folder = _load("heavy-haul", None, {}), _folder(out, "results/heavy_haul")
    with console.working("Generating and compiling") as progress:
        bundle = runners.generate(scenario, out / "bundle" if out else "generated/heavy_haul")
        result = runners.run(scenario, progress)
    _finish(scenario, result, folder, as_json, bundle)


@app.command()
def doctor() -> None:
    """Check the processor, the compiler, casadi and acados, and say how to mend them."""
    from .doctor import examine

    healthy = True
    for name, works, finding in examine():
        console.say("ok    " if works else "FAULT ", "green" if works else "bold red", f"{name}: {finding}")
        healthy &= works
    raise typer.Exit(0 if healthy else ToolchainError.exit_status)


@app.command()
def init(
    example: Annotated[
        str, typer.Argument(help="heavy-haul, eco-drive, collaborative, virtual-coupling or target-curve.")
    ],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, the example's name.")
    ] = None,
) -> None:
    """Copy a built-in example's files, to edit as your own."""
    from ..formats.builtin import copy_example

    scenario = copy_example(example, folder or Path(example))
    console.say("Scenario: ", "bold", f"{scenario}. Edit the files there, then pass it to 'railmpc run'.")


@app.command()
def schema(
    train: Annotated[bool, typer.Option("--train", help="That of a train's file instead.")] = False,
) -> None:
    """Print the JSON Schema of a scenario's file, for an editor."""
    from ..formats.schema import json_schema

    print(json.dumps(json_schema(train), indent=2))


@app.command()
def generate(
    source: Source,
    target: Annotated[Target, typer.Option(help="The machine the bundle is for.")] = Target.host,
    fmu: Annotated[bool, typer.Option("--fmu", help="Add an FMI 3 co-simulation FMU.")] = False,
    line: LineFile = None,
    train: TrainFile = None,
    from_station: FromStation = None,
    to_station: ToStation = None,
    reverse: Reverse = False,
    category: Category = None,
    journey: JourneyFile = None,
    time: Time = None,
    start_speed: StartSpeed = None,
    end_speed: EndSpeed = None,
    curve: Curve = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Write the controller as a C bundle that builds without Python."""
    from .. import runners

    route = _route(line, train, from_station, to_station, reverse, category, journey)
    scenario = _load(source, settings, route, time, start_speed, end_speed, curve)
    with console.working("Generating and compiling"):
        bundle = runners.generate(
            scenario, out or f"generated/{scenario.identifier}", target.value, fmu
        ).absolute()
    if as_json:
        print(json.dumps({"bundle": str(bundle)}))
    else:
        console.say("Bundle: ", "bold", bundle)
        if fmu or target is Target.cortex_m7:
            console.say("Back end: ", "bold", "portable, since acados has no sources to ship")


@app.command()
def run(
    source: Source,
    line: LineFile = None,
    train: TrainFile = None,
    from_station: FromStation = None,
    to_station: ToStation = None,
    reverse: Reverse = False,
    category: Category = None,
    journey: JourneyFile = None,
    time: Time = None,
    start_speed: StartSpeed = None,
    end_speed: EndSpeed = None,
    curve: Curve = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Drive the simulated train with the generated C controller, and report."""
    from .. import runners

    route = _route(line, train, from_station, to_station, reverse, category, journey)
    scenario = _load(source, settings, route, time, start_speed, end_speed, curve)
    folder = _folder(out, f"results/{scenario.identifier}")
    with console.working("Generating and compiling") as progress:
        result = runners.run(scenario, progress)
    _finish(scenario, result, folder, as_json)


@app.command()
def plan(
    source: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="By default the example that suits the method.")
    ] = None,
    method: Annotated[
        Method,
        typer.Option(help="The least time, the least energy, a heavy train's target curve, or a joint plan."),
    ] = Method.optimal,
    line: LineFile = None,
    train: TrainFile = None,
    from_station: FromStation = None,
    to_station: ToStation = None,
    reverse: Reverse = False,
    category: Category = None,
    journey: JourneyFile = None,
    time: Time = None,
    start_speed: StartSpeed = None,
    end_speed: EndSpeed = None,
    settings: Settings = None,
    pareto: Annotated[
        bool, typer.Option("--pareto", help="For ga: the front of time, energy and force.")
    ] = False,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Plan a speed curve offline. If ga is killed, the same command resumes it."""
    from .. import runners

    if pareto and method != Method.ga:
        raise InputError("--pareto: needs --method ga")
    source = source or {Method.ga: "target-curve", Method.fleet: "collaborative"}.get(method, "eco-drive")
    more = {"plan.pareto": pareto or None, "compute.workers": workers, "compute.cluster": cluster}
    route = _route(line, train, from_station, to_station, reverse, category, journey)
    scenario = _load(source, settings, route, time, start_speed, end_speed, more=more)
    folder = _folder(out, f"results/{scenario.identifier}_{method.value}")
    with console.working("Planning", "Evolving") as progress:
        result = runners.plan(scenario, method.value, progress, folder / "checkpoint.json")
    _finish(scenario, result, folder, as_json)


@app.command()
def simulate(
    source: Source,
    schedule: Annotated[
        str | None, typer.Option("--schedule", metavar="FILE", help="A CSV file of times and notches.")
    ] = None,
    line: LineFile = None,
    train: TrainFile = None,
    from_station: FromStation = None,
    to_station: ToStation = None,
    reverse: Reverse = False,
    category: Category = None,
    journey: JourneyFile = None,
    time: Annotated[float | None, typer.Option("--time", metavar="SECONDS", help="How long to run.")] = None,
    start_speed: StartSpeed = None,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run a notch schedule on the simulated train, with no controller."""
    from .. import runners

    more = {"schedule.file": schedule, "schedule.duration_s": time}
    route = _route(line, train, from_station, to_station, reverse, category, journey)
    scenario = _load(source, settings, route, None, start_speed, more=more)
    folder = _folder(out, f"results/{scenario.identifier}_open_loop")
    with console.working("Compiling") as progress:
        result = runners.simulate(scenario, progress)
    _finish(scenario, result, folder, as_json)


@app.command()
def sweep(
    source: Source,
    vary: Annotated[
        list[str] | None, typer.Option("--vary", metavar="KEY=A,B,C", help="A scenario key and its values.")
    ] = None,
    random: Annotated[
        int,
        typer.Option("--random", metavar="N", help="Runs on randomly disturbed plants, for each setting."),
    ] = 0,
    line: LineFile = None,
    train: TrainFile = None,
    from_station: FromStation = None,
    to_station: ToStation = None,
    reverse: Reverse = False,
    category: Category = None,
    journey: JourneyFile = None,
    time: Time = None,
    start_speed: StartSpeed = None,
    end_speed: EndSpeed = None,
    curve: Curve = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run many settings or disturbances, into one table and one plot. The same command resumes it."""
    from .. import runners

    varied, more = _varied(vary or []), {"compute.workers": workers, "compute.cluster": cluster}
    route = _route(line, train, from_station, to_station, reverse, category, journey)
    scenario = _load(source, settings, route, time, start_speed, end_speed, curve, more=more)
    folder = _folder(out, f"results/{scenario.identifier}_sweep")
    with console.working("Generating and compiling", "Sweeping") as progress:
        result = runners.sweep(scenario, varied, random, progress, folder / "checkpoint.json")
    _finish(scenario, result, folder, as_json)


@app.command()
def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that runs or plans wrote.")
    ],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Put runs side by side, in a table and a report."""
    from .. import runners
    from ..runners.reports.page import grid

    result, folder = runners.compare(*folders), _folder(out, "results/comparison")
    if folder.resolve() in [one.resolve() for one in folders]:
        raise InputError(f"{folder}: is one of the runs, whose files would be replaced; choose another --out")
    report = result.write(folder)
    if as_json:
        sys.stdout.write(result.summary_json())
    else:
        shown = grid(result.table or {})
        console.show_grid(shown["headings"], shown["rows"])
        console.say("Report: ", "bold", report.absolute())


def _fail(error: RailmpcError) -> None:
    console.say("error: ", "bold red", error, stderr=True)
    sys.exit(error.exit_status)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))  # so nothing is half-written
    try:
        app()
    except RailmpcError as error:
        _fail(error)
    except ImportError as error:
        _fail(ToolchainError(f"the installation is damaged: {error}. Run 'railmpc doctor'"))
    except OSError as error:
        _fail(InputError(f"{error.filename or 'railmpc'}: {error.strerror}"))
