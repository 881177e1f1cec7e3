"""C structs described once, for the header, the bundle's README, its recorded data and ctypes."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Enum:
    name: str
    doc: str
    values: dict[str, str]  # name to meaning, numbered from 0

    def number(self, name: str) -> int:
        return list(self.values).index(name)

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

    @property
    def c_type(self) -> str:
        return self.kind if isinstance(self.kind, str) else f"rmpc_{self.kind.name}"

    @property
    def element(self) -> Any:
        if isinstance(self.kind, Struct):
            return self.kind.ctype
        return ctypes.c_double if self.kind == "double" else ctypes.c_int


@dataclass(frozen=True, eq=False)
class Struct:
    name: str
    doc: str
    members: tuple[Member, ...]

    @cached_property
    def ctype(self) -> Any:
        fields = []
        for member in self.members:
            if member.pointer:
                fields += [
                    (member.name, ctypes.POINTER(member.element)),
                    (f"{member.name}_count", ctypes.c_int),
                ]
            else:
                fields.append(
                    (member.name, member.element * member.count if member.count else member.element)
                )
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
        """The values of a struct that has no pointers."""
        values = {}
        for m in self.members:
            value = getattr(packed, m.name)
            values[m.name] = (
                m.kind.unpack(value) if isinstance(m.kind, Struct) else value[:] if m.count else value
            )
        return values

    def ordered(self, values: dict[str, Any]) -> dict[str, Any]:
        """The values in the members' order, which C++ asks of an initialiser."""

        def one(member: Member) -> Any:
            value = values[member.name]
            if not isinstance(member.kind, Struct):
                return np.asarray(value).tolist() if member.pointer else value
            return list(map(member.kind.ordered, value)) if member.pointer else member.kind.ordered(value)

        return {member.name: one(member) for member in self.members}

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Member]]:
        """Every number and array in it, by its path in C."""
        for member in self.members:
            if isinstance(member.kind, Struct):
                yield from member.kind.leaves(f"{prefix}{member.name}.")
            else:
                yield prefix + member.name, member


def numbers(*names: str, pointer: bool = False) -> tuple[Member, ...]:
    """Members that need no words."""
    return tuple(Member(name, pointer=pointer) for name in names)
