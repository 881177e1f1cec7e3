"""Scenarios: a train, a line, a task and a controller, from TOML with overrides."""

from __future__ import annotations

import copy
import math
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import Field

from ..models.adhesion import Adhesion
from ..models.errors import InputError
from ..models.journey import Journey
from ..models.line import Line
from ..models.train import Train
from ..ocp.coupling.settings import CouplingSettings
from ..ocp.eco_drive.settings import EcoDriveSettings
from ..ocp.heavy_haul.settings import HeavyHaulSettings
from ..ocp.onboard import OnboardSettings
from ..ocp.own.mpc import Law, Own, Statement
from ..ocp.own.settings import OwnSettings
from ..ocp.problem import CostTerm, Section
from ..ocp.target_curve import PlanSettings
from .builtin import EXAMPLES, scenarios
from .coupling import Coupling, TrainSet
from .disturbances import Disturbances
from .documents import read_toml
from .fleet import Fleet, FleetTrain, Service, shared_keys
from .journey_file import JOURNEY_KEYS, with_journey
from .notes import noting
from .plant import PlantSettings
from .readers import read_line, read_train
from .schedule import Schedule, ScheduleTable, read_schedule
from .supervision import supervision
from .task import Task
from .termini import PLACED_KEYS, between_termini
from .timing_points import KEYS
from .ttobench import ETCS_KEY
from .validation import FileName, FormatVersion, Name, NonNegative, lowered, suggestion, validate
from .wayside import check_wayside

Controller = TypeVar("Controller", bound=Section)
_CONTROLLERS: dict[str, tuple[type[Section], float]] = {  # the settings, and the default slack in percent
    "heavy-haul": (HeavyHaulSettings, 5.0),
    "eco-drive": (EcoDriveSettings, 10.0),
    "virtual-coupling": (CouplingSettings, 0.0),
    "own": (OwnSettings, 10.0),
}
# As prefixes, these would collide with names in a bundle's example or in acados's.
_RESERVED_NAMES = {"scenario", "acados", "ocp", "ocp_nlp", "ocp_qp", "casadi", "blasfeo", "hpipm", "sim"}
_TIMETABLE_KEYS = ("time_s", "arrivals_s", "slack_percent")
_RUN_KEYS = ("stops_m", "time_s", "arrivals_s", *KEYS.values())  # that hold only between the same two ends
_END_KEYS = (("start_m", "from_station"), ("end_m", "to_station"))


class Compute(Section):
    """Where a genetic algorithm or a sweep makes its runs."""

    workers: int | None = Field(None, ge=1, le=1024)
    """The number of local processes. By default there is one for each core."""
    cluster: str | None = None
    """The address of a Dask scheduler on which the runs are made instead."""


class _ScenarioFile(Section, Generic[Controller]):
    format_version: FormatVersion = 1
    """The version of this file format."""
    name: str | None = None
    """The prefix of the C symbols and the name of the folders. By default it is the file's name."""
    train: FileName
    """The train's file. Paths count from the scenario's folder."""
    line: FileName
    """The line's file, workbook or folder of tables."""
    smoothing_m: NonNegative | None = None
    """The window over which heights are averaged; 0 for none. By default only a noisy survey is smoothed,
    over 500 m."""
    category: Name | None = None
    """The kind of train whose speed limits hold, where the line has several."""
    reverse: bool = False
    """Whether the line is driven from its far end."""
    task: Task = Task()
    """What the train is asked to do. Positions are those of its front, and times count from its departure."""
    controller: Controller
    """The controller, by its `kind`, and its settings."""
    plant: PlantSettings = PlantSettings()
    """How the simulated train, its sensors and its driver differ from what the controller is told."""
    fleet: Fleet = Fleet()
    """Several eco-drive trains on one substation."""
    plan: PlanSettings = PlanSettings()
    """The offline plans, and above all the genetic algorithm."""
    compute: Compute = Compute()
    """Where a sweep or the genetic algorithm makes its runs. Results do not depend on it."""
    coupling: Coupling | None = None
    """The units of a virtually coupled set."""
    schedule: ScheduleTable | None = None
    """The notches of an open-loop run."""
    disturbances: Disturbances = Disturbances()
    """The ranges from which a sweep draws its plants, evenly. A range sets the key of `[plant]` that has its
    name."""


def any_scenario_file() -> Any:
    """The model of a file with any kind of controller."""
    return _ScenarioFile[HeavyHaulSettings | EcoDriveSettings | CouplingSettings | OwnSettings]


@dataclass(frozen=True)
class Scenario:
    name: str
    train: Train
    line: Line
    journey: Journey
    controller: HeavyHaulSettings | EcoDriveSettings | CouplingSettings | OwnSettings
    plant: PlantSettings
    fleet: Fleet
    plan: PlanSettings
    compute: Compute
    coupling: TrainSet | None
    schedule: Schedule | None
    disturbances: Disturbances
    _keys: dict[str, Any] = field(repr=False)
    _source: tuple[str | Path, dict[str, Any]] = field(repr=False)
    _notes: tuple[str, ...] = ()
    _routes: tuple[tuple[Line, Journey] | None, ...] = ()  # of the fleet's listed trains that have their own
    cost: CostTerm | None = None
    own: Own | None = None
    controlled: bool = True  # False if the file has no [controller]

    def with_cost(self, term: CostTerm) -> Scenario:
        """With a term of your own in the MPC's cost, at every stage. It takes CasADi symbols by name."""
        if getattr(self.controller, "method", None) not in ("mpc", "nmpc"):
            raise InputError(
                f"{self.name}: only the heavy-haul MPC and the virtual-coupling NMPC take a cost term"
            )
        return replace(self, cost=term)

    def with_mpc(self, statement: Statement) -> Scenario:
        """With an MPC of your own as the controller. The function is given an `Mpc` to state it on."""
        return self._with_own(Own(statement, generated=True))

    def with_law(self, law: Law) -> Scenario:
        """With a Python function as the controller. It maps the signals by name to a force per kilogram."""
        return self._with_own(Own(law, generated=False))

    def _with_own(self, own: Own) -> Scenario:
        if not callable(own.function):
            raise InputError(
                f"{self.name}: a controller of your own must be a function, not {own.function!r:.60}"
            )
        if isinstance(self.controller, OwnSettings):
            return replace(self, own=own)
        source, overrides = self._source
        tables = ("controller", "coupling", "fleet")
        kept = {key: value for key, value in overrides.items() if key.partition(".")[0] not in tables}
        common = self.controller.model_dump(include=set(OnboardSettings.model_fields), exclude_unset=True)
        alone = {"controller": common | {"kind": "own"}, "coupling": None, "fleet": {}}
        return replace(load_scenario(source, kept | alone), own=own)

    def changed(self, overrides: Mapping[str, Any]) -> Scenario:
        """Loaded again with further overrides."""
        source, own = self._source
        for keys in (
            _TIMETABLE_KEYS,
            ("curve", "reference_kmh"),
            *_END_KEYS,
        ):  # a new one replaces its alternatives
            if any(f"task.{key}" in overrides for key in keys):
                own = {name: value for name, value in own.items() if name.removeprefix("task.") not in keys}
        scenario = load_scenario(source, own | dict(overrides)) if overrides else self
        scenario = scenario._with_own(self.own) if self.own else scenario
        return scenario.with_cost(self.cost) if self.cost else scenario

    def unused(self, why: str, *keys: str) -> list[str]:
        """A note on those of these keys of [task] that are given. One scenario serves several commands."""
        task = self._keys["task"]
        given = [f"task.{key}" for key in keys if task.get(key) not in (None, Task.model_fields[key].default)]
        return [f"{', '.join(given)}: not used, since {why}"] if given else []

    @property
    def services(self) -> list[Service]:
        """The trains of the fleet."""
        found = []
        for index in range(self.fleet.count):
            listed = index < len(self.fleet.train)
            one = self.fleet.train[index] if listed else FleetTrain()
            line, journey = (listed and self._routes[index]) or (self.line, self.journey)
            plant = self.plant.model_copy(
                update={key: getattr(one.plant, key) for key in one.plant.model_fields_set}
            )
            departure_s = index * self.fleet.headway_s if one.departure_s is None else one.departure_s
            silent_s = math.inf if one.silent_from_s is None else one.silent_from_s
            found.append(Service(departure_s, line, journey, plant, silent_s))
        return found

    def fingerprint(self) -> str:
        """All that a result depends on, as text."""
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            return repr(
                (
                    replace(self, compute=Compute(), cost=None, own=None),
                    getattr(self.cost, "__qualname__", None),
                    self.own and self.own.name,
                )
            )

    def settings(self, *tables: str) -> dict[str, dict[str, Any]]:
        """These tables' keys that have a value, defaults included."""
        return {name: self._keys[name] for name in tables if self._keys.get(name)}

    @property
    def notes(self) -> list[str]:
        """What the readers changed or assumed."""
        trains = [unit.train for unit in self.coupling.units] if self.coupling else [self.train]
        notes = [*self._notes, *self.line.notes, *(note for train in trains for note in train.notes)]
        if self.journey.supervision:
            notes = [note for note in notes if not note.endswith(f"'{ETCS_KEY}' is not used")]
        else:
            notes += self.unused("task.supervision is not 'etcs'", "release_speed_kmh")
        return list(dict.fromkeys(notes))

    @property
    def identifier(self) -> str:
        """The name as a prefix for C symbols and a name for folders."""
        plain = unicodedata.normalize("NFKD", self.name.casefold()).encode("ascii", "ignore").decode()
        word = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:40]
        return word if word[:1].isalpha() and word not in _RESERVED_NAMES else f"train_{word}".rstrip("_")


def _locate(source: str | Path) -> Path:
    path, examples = Path(source), scenarios()
    if str(source) in examples and not os.path.isfile(path):
        return examples[str(source)]
    if os.path.isdir(path):
        return path / "scenario.toml"
    if not os.path.exists(path):
        hint = suggestion(str(source), examples) or f"; the examples are {', '.join(examples)}"
        raise InputError(f"{source}: no such file or built-in example{hint}")
    return path


def _override(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    turned = overrides.get("reverse", data.get("reverse", False)) != data.get("reverse", False)
    if "line" in overrides:
        data.pop("reverse", None)
    if "line" in overrides or "train" in overrides:
        data.pop("category", None)
    if isinstance(task := data.get("task"), dict):
        dropped: list[str] = ["from_station", "to_station"] if "line" in overrides else []
        if "line" in overrides or turned:
            dropped += PLACED_KEYS
        if dropped or "task.from_station" in overrides or "task.to_station" in overrides:
            dropped += [*_RUN_KEYS, *(["dwell_s"] if isinstance(task.get("dwell_s"), list) else [])]
        if "line" in overrides or any(f"task.{key}" in overrides for key in JOURNEY_KEYS):
            dropped += ["journey"]
        if "task.journey" in overrides:
            dropped += [*JOURNEY_KEYS, *(["dwell_s"] if isinstance(task.get("dwell_s"), list) else [])]
        for keys in _END_KEYS:
            if any(f"task.{key}" in overrides for key in keys):
                dropped += keys
        if any(f"task.{key}" in overrides for key in _TIMETABLE_KEYS):
            dropped += _TIMETABLE_KEYS
        if "task.curve" in overrides or "task.reference_kmh" in overrides:
            dropped += ["curve", "reference_kmh"]
        data["task"] = {key: value for key, value in task.items() if key not in dropped}
    for dotted, value in overrides.items():
        *tables, key = dotted.split(".")
        table = data
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted}: '{name}' is not a table")
        table[key] = copy.deepcopy(value)


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a TOML file or a built-in example.

    `overrides` maps dotted keys to values, such as {"controller.kb": 1, "line": "mine.csv"}. Files
    named there are found from the working folder, and a new line drops the stops, timetable and
    reference speeds.
    """
    with noting() as notes:
        scenario = _loaded(source, {key.lower(): value for key, value in (overrides or {}).items()})
    return replace(scenario, _notes=tuple(notes))


def _loaded(source: str | Path, overrides: dict[str, Any]) -> Scenario:
    path = _locate(source)
    label = source if path.is_relative_to(EXAMPLES) else path
    data = {
        key: lowered(value, path) if isinstance(value, dict) else value
        for key, value in lowered(read_toml(path), path).items()
    }
    _override(data, overrides)

    def origin(place: str) -> object:
        overridden = any(f"{place}.".startswith((f"{key}.", f"{key}[")) for key in overrides)
        return "option" if overridden or any(key.startswith(f"{place}.") for key in overrides) else label

    def beside(key: str, name: str) -> Path:
        name = name.replace("\\", "/")
        return Path(name) if key in overrides else path.parent / name

    controlled = "controller" in data
    if "schedule" in data or "plan" in data:  # these need no controller
        data.setdefault("controller", {"kind": "heavy-haul"})
    table = data.get("controller")
    kind = str(table.get("kind")).lower() if isinstance(table, dict) else ""
    if kind not in _CONTROLLERS:
        hint = suggestion(kind, _CONTROLLERS)
        raise InputError(
            f"{origin('controller.kind')}: controller.kind: must be "
            f"heavy-haul or eco-drive or virtual-coupling{hint}"
        )
    model: Any = _ScenarioFile
    settings, slack_percent = _CONTROLLERS[kind]
    file = validate(model[settings], data, origin)
    if file.coupling and kind != "virtual-coupling":
        raise InputError(
            f"{origin('coupling')}: coupling: only controller.kind virtual-coupling has this table"
        )
    file.plant.check_for(kind, origin)
    if (file.fleet.trains > 1 or file.fleet.train) and kind != "eco-drive":
        key = "fleet.train" if file.fleet.train else "fleet.trains"
        raise InputError(f"{origin(key)}: {key}: only eco-drive runs several trains")

    def assumed(key: str, name: str) -> Train:
        return replace(read_train(beside(key, name)), adhesion=Adhesion.named(file.controller.adhesion))

    train = assumed("train", file.train)
    if train.pipe and kind != "heavy-haul":
        raise InputError(
            f"{origin('train')}: train: {train.name} has a conventional air brake, "
            "which cannot be eased off; only controller.kind heavy-haul can drive it"
        )
    schedule, train_set = None, None
    if file.schedule:
        schedule = read_schedule(beside("schedule.file", file.schedule.file), train, file.schedule.duration_s)
    if kind == "virtual-coupling":
        recording = beside("controller.data", file.controller.data) if file.controller.data else None
        train_set = (file.coupling or Coupling()).train_set(
            train, lambda name: assumed("coupling.unit", name), recording, origin
        )
    trains = [unit.train for unit in train_set.units] if train_set else [train]
    gap_m = file.controller.safety_margin_m + 2 * file.controller.control_margin_m if train_set else 0.0

    def routed(
        task: Task, line: Line, reverse: bool, where: Callable[[str], object]
    ) -> tuple[Task, Line, Journey]:
        if task.journey:
            task, line = with_journey(task, beside("task.journey", task.journey), line, reverse, where)
        else:
            task, line = between_termini(task, line, reverse, where)
        line = task.equipping(line, where)
        journey = task.on(
            line, beside("task.curve", task.curve) if task.curve else None, slack_percent, where
        )
        check_wayside(trains, line, journey, gap_m)
        etcs = supervision(task, trains, line, journey, where("task.supervision"))
        return task, line, replace(journey, supervision=etcs)

    task, line, journey = routed(
        file.task, read_line(beside("line", file.line), file.smoothing_m, file.category), file.reverse, origin
    )

    def own_route(number: int, one: FleetTrain) -> tuple[Line, Journey] | None:
        where = f"{origin('fleet.train')}: fleet.train[{number}]"
        one.plant.check_for(kind, lambda _: where)
        if not (one.reverse or one.task.model_fields_set):
            return None
        keys = {"task": shared_keys(task, journey, line, one.reverse)}
        _override(
            keys, {f"task.{key}": value for key, value in one.task.model_dump(exclude_unset=True).items()}
        )
        return routed(
            validate(Task, keys["task"], where),
            line.reversed() if one.reverse else line,
            False,
            lambda _: where,
        )[1:]

    return Scenario(
        file.name or path.stem,
        train,
        line,
        journey,
        file.controller,
        file.plant,
        file.fleet,
        file.plan,
        file.compute,
        train_set,
        schedule,
        file.disturbances,
        file.model_dump(exclude_none=True),
        (source, dict(overrides)),
        _routes=tuple(own_route(*numbered) for numbered in enumerate(file.fleet.train, 1)),
        controlled=controlled,
    )
