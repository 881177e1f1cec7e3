"""What a reader changed or assumed, on its way to whoever asked for the file."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..models.train import Vehicle

_NOTES: ContextVar[list[str]] = ContextVar("notes")


@contextmanager
def noting() -> Iterator[list[str]]:
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def note(text: str) -> None:
    _NOTES.get([]).append(text)


def note_efficiencies(
    path: Path, vehicle: Vehicle, given: Container[str], traction: str, braking: str
) -> None:
    """Of those two keys, each that the vehicle needs and was not given."""
    subject = f"{path.name}: {vehicle.name} has no"
    if vehicle.traction.peak_n and traction not in given:
        note(f"{subject} '{traction}', so its traction is taken to be lossless")
    if vehicle.dynamic_brake.peak_n and braking not in given:
        note(f"{subject} '{braking}', so its electric brake is taken to regenerate nothing")
