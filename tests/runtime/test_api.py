"""What the C interface of every controller has: defaults, reasons for a failure, and checked orders."""

import ctypes
import math

import pytest

from railmpc.codegen.controller import Controller
from railmpc.codegen.operation import ORDERS
from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners.loops import closed_loop


@pytest.fixture(scope="module", params=["heavy-haul", "eco-drive", "virtual-coupling"])
def example(request):
    return closed_loop(load_scenario(request.param)).controlled.controller


def filled(design, struct):
    value = struct.ctype()
    getattr(design.library, f"{design.name}_default_{struct.name}")(ctypes.byref(value))
    return struct.unpack(value)


def with_defaults(example):
    design = example.design
    return Controller(design, example.route, filled(design, design.settings), filled(design, design.options))


def test_the_defaults_make_an_instance(example):
    made = with_defaults(example)
    assert made.options["speed_tolerance_percent"] == 2 and made.settings["speed_margin_mps"] > 0
    assert b"_VERSION 2 " in example.design.sources[f"include/{example.design.name}_controller.h"]


def test_a_failure_names_the_field(example):
    route, settings, options = example.route, example.settings, example.options
    for given, text in (
        ((route | {"stops": []}, settings, options), "route.stops"),
        ((route | {"sections": route["sections"][::-1]}, settings, options), "route.sections"),
        ((route, settings | {"speed_margin_mps": math.nan}, options), "settings.speed_margin_mps"),
        ((route, settings, options | {"speed_tolerance_percent": 30}), "options.speed_tolerance_percent"),
        ((route, settings, options | {"adhesion": {"coefficient": 0, "dry_share": 0}}), "adhesion"),
    ):
        with pytest.raises(InputError, match=text):
            Controller(example.design, *given)


@pytest.mark.parametrize(
    "name", [name for name, order in ORDERS.items() if name != "hold" and order.arguments]
)
def test_an_order_out_of_range_is_refused(example, name):
    made = with_defaults(example)
    members = ORDERS[name].arguments
    good = [0 if m.kind == "int" else 1.0 + place for place, m in enumerate(members)]
    for place, member in enumerate(members):
        for bad in (
            () if member.name == "skipped" else (-1, 99) if member.kind == "int" else (math.nan, -1e300)
        ):
            assert made.order(name, *good[:place], bad, *good[place + 1 :]) == "argument"
    assert made.order(name, *good) == (
        "argument" if name == "skip_stop" and len(made.route["stops"]) == 1 else "none"
    )
