"""Clock times, as timetables and spreadsheets write them."""

import re
from datetime import date

DAY_S = 86_400
_DATE = r"(?:(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)[ t]|(?P<days>\d{1,2}) days?, )?"
_HOURS = r"(?P<hours>\d{1,2})(?:[:.h]|(?=\d\d\D*$)(?<=\d\d))(?P<minutes>[0-5]\d)"
_SECONDS = r"(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d{1,9})?)|\s?(?P<half>½|h))?"
_CLOCK = re.compile(
    rf"{_DATE}{_HOURS}{_SECONDS}\s?(?P<noon>[ap])?(?(noon)\.?m\.?)(?:\s?\(?\+(?P<later>\d)d?\)?)?", re.ASCII
)
_SHARE_OF_DAY = re.compile(r"\d\.\d{16}e[+-]\d\d")  # as workbook.py writes a cell that is a plain number
_SHEET_EPOCH = date(1899, 12, 31)  # a spreadsheet's time of 24:00 or later has a date just after this


def clock_s(text: str) -> float | None:
    """Since midnight of the first day, or of the epoch if it has a date. None if it is no clock time."""
    text = " ".join(text[:60].lower().split())
    if _SHARE_OF_DAY.fullmatch(text) and float(text) < 2:
        return round(DAY_S * float(text), 3)
    if not (parts := _CLOCK.fullmatch(text)):
        return None
    hours, days = int(parts["hours"]), int(parts["days"] or parts["later"] or 0)
    if hours > 47 or (parts["noon"] and not 1 <= hours <= 12):
        return None
    if parts["noon"]:
        hours = hours % 12 + 12 * (parts["noon"] == "p")
    if parts["year"]:
        try:
            days = max(
                (date(*(int(parts[name]) for name in ("year", "month", "day"))) - _SHEET_EPOCH).days, 0
            )
        except ValueError:
            return None
    seconds = 30.0 if parts["half"] else float((parts["seconds"] or "0").replace(",", "."))
    return DAY_S * days + 3600 * hours + 60 * int(parts["minutes"]) + seconds


def following_s(time_s: float, before_s: float) -> float:
    """A time that is over twelve hours earlier than the one before it is past midnight."""
    while time_s < before_s - DAY_S / 2:
        time_s += DAY_S * max((before_s - time_s) // DAY_S, 1)
    return time_s
