"""A train's ETCS data: the `[etcs]` table of its TOML file, and the ranges that hold in every format."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from ..models.etcs import MOST_STEPS
from ..models.train import FASTEST_MPS, KMH, BrakingData
from ..ocp.problem import Section
from .validation import Pairs, level_curve

_WEAKEST_MPS2, _HARDEST_MPS2 = 0.05, 5.0


def _steps(rows: list[list[float]]) -> list[list[float]]:
    if len(rows) > MOST_STEPS // 2:
        raise ValueError(f"has {len(rows)} steps; the most is {MOST_STEPS // 2}")
    if rows[0][0] != 0:
        raise ValueError("must begin at the speed 0, since each deceleration holds from its speed on")
    if KMH * rows[-1][0] > FASTEST_MPS:
        raise ValueError(f"the last speed is {rows[-1][0]:g} km/h; check its unit")
    for index, (_, rate) in enumerate(rows, 1):
        if not _WEAKEST_MPS2 <= rate <= _HARDEST_MPS2:
            raise ValueError(
                f"entry {index}: the deceleration must be from {_WEAKEST_MPS2:g} to {_HARDEST_MPS2:g} m/s², "
                f"not {rate:g}"
            )
    return rows


_Steps = Annotated[Pairs, BeforeValidator(level_curve), AfterValidator(_steps)]
_Factor = Annotated[float, Field(ge=0.1, le=1)]
_Delay = Annotated[float, Field(ge=0, le=60)]


def _in_si_units(rows: list[list[float]]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return tuple(KMH * speed for speed, _ in rows), tuple(rate for _, rate in rows)


class EtcsData(Section):
    emergency_mps2: _Steps
    """A_brake_emergency: one deceleration, or `[[km/h, m/s²], ...]` with up to 8 steps that each hold from
    their speed on."""
    service_mps2: _Steps
    """A_brake_service, in the same form."""
    dry_factor: _Factor
    """Kdry_rst, the correction factor of the emergency brake on dry rail."""
    wet_factor: _Factor
    """Kwet_rst, its further factor on wet rail."""
    traction_cut_off_s: _Delay
    """T_traction, the time to cut off traction."""
    emergency_build_up_s: _Delay
    """T_be, the emergency brake's build-up time."""
    service_build_up_s: _Delay
    """T_bs, the service brake's build-up time."""
    speed_uncertainty_percent: float = Field(ge=0, le=20)
    """V_ura, as a share of the speed."""

    def data(self) -> BrakingData:
        return BrakingData(
            _in_si_units(self.emergency_mps2),
            _in_si_units(self.service_mps2),
            self.dry_factor,
            self.wet_factor,
            self.traction_cut_off_s,
            self.emergency_build_up_s,
            self.service_build_up_s,
            self.speed_uncertainty_percent / 100,
        )
