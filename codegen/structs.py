"""C structs described once, for the header, the bundle's README, its recorded data and ctypes."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Enum:
    name: str
    doc: str
    values: dict[str, str]  # name to meaning, numbered from 0
    bits: bool = False  # or as 1, 2, 4 and so on

    def number(self, name: str) -> int:
        index = list(self.values).index(name)
        return 1 << index if self.bits else index

    def label(self, number: int) -> str:
        return list(self.values)[number]


@dataclass(frozen=True)
class Member:
    """`count` makes an array in place. `pointer` makes a pointer, followed by `<name>_count`."""

    name: str
    doc: str = ""
    kind: str | Enum | Struct = "double"
    count: int | None = None
    pointer: bool = False
    within: tuple[float, float] | None = None  # the C checks this range, and the header states it
    default: Any = None  # of an option

    @property
    def range(self) -> str:
        return "from {:g} to {:g}".format(*self.within) if self.within else ""

    @property
    def meaning(self) -> str:
        usual = f"by default {self.default:g}" if isinstance(self.default, int | float) else ""
        return "; ".join(filter(None, [self.doc, self.range, usual]))

    @property
    def c_type(self) -> str:
        return self.kind if isinstance(self.kind, str) else f"rmpc_{self.kind.name}"

    @property
    def element(self) -> Any:
        if isinstance(self.kind, Struct):
            return self.kind.ctype
        return ctypes.c_double if self.kind == "double" else ctypes.c_int


class Struct:
    def __init__(self, name: str, doc: str, *members: Member) -> None:
        self.name, self.doc, self.members = name, doc, members

    @cached_property
    def ctype(self) -> Any:
        fields: list[tuple[str, Any]] = []
        for m in self.members:
            if m.pointer:
                fields += [(m.name, ctypes.POINTER(m.element)), (f"{m.name}_count", ctypes.c_int)]
            else:
                fields.append((m.name, m.element * m.count if m.count else m.element))
        return type(self.name, (ctypes.Structure,), {"_fields_": fields})

    def pack(self, values: dict[str, Any]) -> Any:
        """A ctypes instance, which keeps alive what it points to. Every member must be given."""
        if set(values) != {member.name for member in self.members}:
            raise TypeError(
                f"{self.name} takes {[member.name for member in self.members]}, not {list(values)}"
            )
        packed = self.ctype()
        for member in self.members:
            value = values[member.name]
            if member.pointer or member.count:
                if isinstance(member.kind, Struct):
                    value = (member.element * len(value))(*map(member.kind.pack, value))
                else:
                    data = np.ascontiguousarray(value, dtype=member.element)
                    value = (member.element * len(data)).from_buffer_copy(data)
            elif isinstance(member.kind, Struct):
                value = member.kind.pack(value)
            setattr(packed, member.name, value)
            if member.pointer:
                setattr(packed, f"{member.name}_count", len(value))
        return packed

    def unpack(self, packed: Any) -> dict[str, Any]:
        """The values in the members' order, which C++ asks of an initialiser."""
        values = {}
        for m in self.members:
            value, count = getattr(packed, m.name), getattr(packed, f"{m.name}_count", m.count)
            if isinstance(m.kind, Struct):
                values[m.name] = (
                    list(map(m.kind.unpack, value[:count])) if m.pointer else m.kind.unpack(value)
                )
            else:
                values[m.name] = value if count is None else value[:count]
        return values

    def rows(self, *columns: ArrayLike) -> list[dict[str, float]]:
        """From a column for each member."""
        names = [member.name for member in self.members]
        return [dict(zip(names, row, strict=True)) for row in np.column_stack(columns).tolist()]

    def checks(self) -> list[tuple[str, Member]]:
        """The condition on each member of `v` that has one, in C."""
        forms = "within(v->{0.name}, {1}, {2})", "all_within(v->{0.name}, {0.count}, {1}, {2})"
        return [(forms[bool(m.count)].format(m, *m.within), m) for m in self.members if m.within]

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Member]]:
        """Every number and array in it, by its path in C."""
        for member in self.members:
            if isinstance(member.kind, Struct):
                yield from member.kind.leaves(f"{prefix}{member.name}.")
            else:
                yield prefix + member.name, member


def not_negative(members: Iterable[Member]) -> list[Member]:
    """Unless they have a range of their own."""
    return [replace(m, within=m.within or (0, 1e12)) if m.kind == "double" else m for m in members]


def numbers(*names: str, **options: Any) -> tuple[Member, ...]:
    """Members that need no words."""
    return tuple(Member(name, **options) for name in names)
