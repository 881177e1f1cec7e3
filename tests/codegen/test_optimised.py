"""The C gives the same result when a user's build vectorises it."""

import platform
from functools import partial

import pytest
from benchmarks.campaigns.journeys import journey

from railmpc.codegen import least_energy
from railmpc.codegen.toolchain import FLAGS
from railmpc.runners import plan


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs AVX2")
def test_a_long_trains_plan_is_the_same_at_o3_with_avx2(tmp_path, monkeypatch):
    scenario = journey("heavy-haul", 0, tmp_path)
    usual_kwh = plan(scenario).summary["net_energy_kwh"]
    vectorised = partial(least_energy.load_library, flags=(*FLAGS, "-O3", "-mavx2"))
    monkeypatch.setattr(least_energy, "load_library", vectorised)
    assert plan(scenario).summary["net_energy_kwh"] == pytest.approx(usual_kwh, rel=1e-9)
