"""The quantities that a table's columns hold, their units, and how people head them."""

import re
import unicodedata

from ..models.train import KMH

_LENGTH = {"m": 1.0, "km": 1e3, "mi": 1609.344, "ft": 0.3048}
_SPEED = {"kmh": KMH, "mps": 1.0, "mph": 0.44704}
_SIZE = {"m": 1.0, "ft": 0.3048}
_POWER = {"kw": 1e3, "mw": 1e6}
UNITS = {
    "position": _LENGTH,
    "from": _LENGTH,
    "to": _LENGTH,
    "length": _LENGTH,
    "gradient": {"permil": 1e-3, "percent": 1e-2},
    "elevation": _SIZE,
    "radius": _SIZE,
    "speed_limit": _SPEED,
    "speed": _SPEED,
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0},
    "air_brake": {"percent": 1e-2},
    "cross_section": {"m2": 1.0},
    "traction": _POWER,
    "regeneration": _POWER,
}
_OTHER_WORDS = {
    "position": "pos distance chainage location station",
    "from": "start begin",
    "to": "end",
    "length": "sectionlength gradientlength curvelength",
    "gradient": "grade slope",
    "elevation": "height altitude",
    "radius": "curveradius",
    "speed_limit": "limit linespeed maxspeed vmax",
    "speed": "velocity",
    "time": "t",
    "cross_section": "area crosssectionalarea tunnelarea",
    "traction": "power powerlimit maxpower tractionpower tractionlimit",
    "regeneration": "regen regenerationpower regenerationlimit brakingpower",
    "m2": "sqm",
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "mi": "mile miles milepost mp",
    "ft": "feet",
    "kmh": "kph kmph kmhr kmh1",
    "mps": "ms1",
    "permil": "permille promille permill ooo mmm",
    "percent": "pct",
    "s": "sec seconds",
    "min": "minutes",
    "h": "hours",
}


def squashed(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("m/s", "mps").replace("0/00", "permil")
    return re.sub(r"[^a-z0-9]+", "", text.replace("‰", "permil").replace("%", "percent"))


def _words(name: str) -> list[str]:
    return [squashed(name), *_OTHER_WORDS.get(name, "").split()]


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
_NAMES |= {
    "km": "position_km",
    "milepost": "position_mi",
    "throttle": "notch",
    "valuepermil": "gradient_permil",
}
_ENDS = {word: end for end in ("from", "to") for word in _words(end)}
_LENGTH_WORD = "|".join(word for unit in _LENGTH for word in _words(unit))
_BESIDE = "(?:position|pos|distance|chainage|location|point|section|gradient|curve|limit|of|in|at)*"
_END_HEADING = re.compile(f"{_BESIDE}({_LENGTH_WORD})?({'|'.join(_ENDS)}){_BESIDE}({_LENGTH_WORD})?")
_SPEED_UNIT = re.compile(r"(?:^|_)(km_?hr?|km?ph|mph|mps|m_s)(?=_|$)")
_LIMIT_WORDS = "speed limit speedlimit line max maximum permitted vmax v value in for train trains"


def column_name(heading: str) -> str:
    """'Speed limit (km/h)' reads as speed_limit_kmh, and 'Grade' as gradient, with no unit."""
    heading = heading[:200]
    if name := _NAMES.get(squashed(heading)):
        return name
    if end := _END_HEADING.fullmatch(squashed(heading)):  # such as 'Start chainage (m)' or 'km from'
        return f"{_ENDS[end[2]]}_{_UNIT_WORDS.get(end[1] or end[3], '')}".rstrip("_")
    return plain_name(heading)


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def limit_column(name: str) -> tuple[str, str] | None:
    """The train category and the unit of a column of speeds: limit_freight_km_h gives freight and kmh."""
    if not (unit := _SPEED_UNIT.search(name)):
        return None
    return category_name(name.replace(unit[0], "_", 1)), _UNIT_WORDS[squashed(unit[1].replace("_", "/"))]


def category_name(text: str) -> str:
    """Empty where it means every train."""
    passed_over = [*_LIMIT_WORDS.split(), "", "all", "any"]
    return " ".join(
        word for word in plain_name(unicodedata.normalize("NFKC", text)).split("_") if word not in passed_over
    )


def unit_name(text: str) -> str | None:
    return _UNIT_WORDS.get(squashed(text[:50]))


def named(*quantities: str) -> dict[str, float]:
    """The columns that can hold these, each with its factor to SI."""
    return {f"{name}_{unit}": factor for name in quantities for unit, factor in UNITS[name].items()}
