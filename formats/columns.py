"""The quantities that a table's columns hold, their units, and how people head them."""

import re
import unicodedata

from ..models.train import KMH

_LENGTH = {"m": 1.0, "km": 1e3, "mi": 1609.344, "ft": 0.3048}
_SPEED = {"kmh": KMH, "mps": 1.0, "mph": 0.44704}
_SIZE = {"m": 1.0, "ft": 0.3048}
UNITS = {
    "position": _LENGTH,
    "gradient": {"permil": 1e-3, "percent": 1e-2},
    "elevation": _SIZE,
    "radius": _SIZE,
    "speed_limit": _SPEED,
    "speed": _SPEED,
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0},
    "air_brake": {"percent": 1e-2},
}
_OTHER_WORDS = {
    "position": "pos distance chainage location station",
    "gradient": "grade slope",
    "elevation": "height altitude",
    "radius": "curveradius",
    "speed_limit": "limit linespeed maxspeed vmax",
    "speed": "velocity",
    "time": "t",
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "mi": "mile miles",
    "ft": "feet",
    "kmh": "kph kmph kmhr kmh1",
    "mps": "ms1",
    "permil": "permille promille permill ooo mmm",
    "percent": "pct",
    "s": "sec seconds",
    "min": "minutes",
    "h": "hours",
}


def _squashed(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("m/s", "mps").replace("0/00", "permil")
    return re.sub(r"[^a-z0-9]+", "", text.replace("‰", "permil").replace("%", "percent"))


def _words(name: str) -> list[str]:
    return [_squashed(name), *_OTHER_WORDS.get(name, "").split()]


_UNIT_WORDS = {word: unit for units in UNITS.values() for unit in units for word in _words(unit)}
_NAMES = {
    word + link + unit_word: f"{quantity}_{unit}"
    for quantity, units in UNITS.items()
    for word in _words(quantity)
    for unit in units
    for unit_word in _words(unit)
    for link in ("", "in")
}
_NAMES |= {word: quantity for quantity in UNITS for word in _words(quantity)}
_NAMES |= {"km": "position_km", "milepost": "position_mi", "throttle": "notch"}


def column_name(heading: str) -> str:
    """'Speed limit (km/h)' reads as speed_limit_kmh, and 'Grade' as gradient, with no unit."""
    heading = heading[:200]
    return _NAMES.get(_squashed(heading)) or re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def unit_name(text: str) -> str | None:
    return _UNIT_WORDS.get(_squashed(text[:50]))


def named(*quantities: str) -> dict[str, float]:
    """The columns that can hold these, each with its factor to SI."""
    return {f"{name}_{unit}": factor for name in quantities for unit, factor in UNITS[name].items()}
