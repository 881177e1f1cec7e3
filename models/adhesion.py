"""The adhesion between wheel and rail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .line import Array


@dataclass(frozen=True)
class Adhesion:
    """A constant coefficient, plus a share of Curtius and Kniffler's for dry rail."""

    coefficient: float
    dry_share: float = 0.0

    @classmethod
    def named(cls, value: float | str | None) -> "Adhesion":
        """From a coefficient, "dry" or "wet". With None, only the train's own forces are a limit."""
        if isinstance(value, str):
            return cls(0.0, {"dry": 1.0, "wet": 0.7}[value])
        return UNLIMITED if value is None else cls(value)

    def __call__(self, speed_mps: ArrayLike) -> Array:
        return self.coefficient + self.dry_share * (0.161 + 7.5 / (3.6 * np.abs(speed_mps) + 44))


UNLIMITED = Adhesion(10.0)
