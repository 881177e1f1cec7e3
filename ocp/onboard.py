"""The settings that every controller has: what it assumes of its sensors and of the rail, and its solver."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from .problem import Section

MOST_LIMITS = 16  # temporary ones that a controller holds at once, as in runtime/common/tuning.h


def checked_adhesion(value: Any) -> float | str:
    if isinstance(value, str) and value.lower() in ("dry", "wet"):
        return value.lower()
    if type(value) in (int, float) and 0.01 <= value <= 1:
        return float(value)
    raise ValueError(f'must be a coefficient from 0.01 to 1, "dry" or "wet", not {value!r}')


AdhesionValue = Annotated[Any, PlainValidator(checked_adhesion)]


class OnboardSettings(Section):
    """The keys of `[controller]` that every kind has."""

    backend: Literal["acados", "portable"] = "acados"
    """The solver. `portable` is plain C99 that needs only libm."""
    speed_tolerance_percent: float = Field(2.0, ge=0, le=20)
    """The speed may read wrong by this share. Every limit is lowered by it, and then by
    `speed_margin_kmh`."""
    position_jump_m: float = Field(50.0, ge=0, le=1000)
    """A correction of position up to this is taken without braking, even if it is not announced."""
    signal_margin_m: float = Field(10.0, ge=0, le=1000)
    """The train stops this far short of the end of authority."""
    adhesion: AdhesionValue | None = None
    """The adhesion that is assumed: a coefficient, `"dry"` or `"wet"`. By default it is no limit."""

    @property
    def speed_tolerance(self) -> float:
        return self.speed_tolerance_percent / 100
