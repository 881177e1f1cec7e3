"""What a bundle promises, for every controller."""

import ctypes
import os
import re
import shutil
from functools import cache

import numpy as np
import pytest
from benchmarks.campaigns.faults import CONTROLLERS, Trial, slots
from support import ROOT, shell

from railmpc.codegen import toolchain
from railmpc.codegen.controller import Controller
from railmpc.codegen.offline.footprint import footprint
from railmpc.codegen.sources import with_prefix
from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import generate

pytestmark = pytest.mark.parametrize("name", CONTROLLERS)
trial = cache(Trial)


def needs(*programs):
    if not all(map(shutil.which, programs)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {' and '.join(programs)}")


def bundled(name, folder, target="host"):
    scenario = load_scenario(*CONTROLLERS[name])
    return shutil.move(
        generate(scenario, folder / "here", target), folder / "else where é"
    ), scenario.identifier


def block(bundle, language):
    return re.search(rf"```{language}\n(.*?)```", (bundle / "README.md").read_text(), re.DOTALL)[1]


def linking(bundle):
    libraries = bundle / "acados/lib"
    with_acados = [
        f"-L{libraries}",
        f"-Wl,--disable-new-dtags,-rpath,{libraries}",
        "-lacados",
        "-lhpipm",
        "-lblasfeo",
    ]
    return [*with_acados * libraries.exists(), "-lm", "-pthread"]


def replayed(bundle, prefix, inputs, compiler, runner=(), options=()):
    """A row for each step: its status, then the output's doubles."""
    source = with_prefix({"": (ROOT / "tests/programs/replay_file.c").read_bytes()}, prefix)[""]
    (bundle / "replay_file.c").write_bytes(source)
    np.array(inputs).tofile(bundle / "inputs")
    shell(*compiler, "replay_file.c", "-Iinclude", "-Iexample", "-o", "replay", *linking(bundle), cwd=bundle)
    assert not shell(*runner, "./replay", "inputs", "outputs", *options, cwd=bundle).stderr
    return np.fromfile(bundle / "outputs").reshape(len(inputs), -1)


def with_faults(one):
    one.fed = list(one.inputs)
    one.run(300, seed=1)
    fed, one.fed = one.fed, None
    return fed


def test_it_moves_and_its_example_runs_as_c_and_as_cpp(name, tmp_path):
    bundle, prefix = bundled(name, tmp_path)
    tools = tmp_path / "tools"  # a path with no Python on it
    tools.mkdir()
    for program in ("cmake", "ctest", "make", "cc", "as", "ld", "ar", "ranlib", "sh", "uname"):
        (tools / program).symlink_to(shutil.which(program))
    commands = block(bundle, "sh").replace("-B build", f"-B build -D{prefix.upper()}_STRICT=ON")
    assert (
        "100% tests passed" in shell("env", "-i", f"PATH={tools}", "sh", "-ec", commands, cwd=bundle).stdout
    )

    printed = []
    for file, compiler in (("mine.c", ("cc", "-std=c99")), ("mine.cpp", ("c++", "-std=c++20"))):
        (bundle / file).write_text(block(bundle, "c"))
        strict = "-Wall", "-Wextra", "-Werror", "-pedantic", "-Iinclude", "-Iexample"
        shell(
            *compiler,
            *strict,
            file,
            f"build/lib{prefix}_controller.a",
            *linking(bundle),
            "-o",
            "mine",
            cwd=bundle,
        )
        printed.append(shell("./mine", cwd=bundle).stdout)
    assert printed[0] == printed[1] and printed[0].startswith(f"status {trial(name).steps[0][1]}\ndrive")

    if not (bundle / "acados").exists():
        needs("arm-none-eabi-gcc")
        strict = f"-D{prefix.upper()}_STRICT=ON"
        shell("cmake", "-S", ".", "-B", "m7", "--toolchain", "cortex-m7.cmake", strict, cwd=bundle)
        shell("cmake", "--build", "m7", "--target", f"{prefix}_example", cwd=bundle)
        assert "v7E-M" in shell("arm-none-eabi-readelf", "-A", f"m7/{prefix}_example", cwd=bundle).stdout


def test_a_whole_run_on_aarch64_gives_the_hosts_commands(name, tmp_path):
    needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
    (bundle, prefix), one = bundled(name, tmp_path, "aarch64"), trial(name)
    assert "100% tests passed" in shell("sh", "-ec", block(bundle, "sh"), cwd=bundle).stdout
    compiler = (
        "aarch64-linux-gnu-gcc",
        "-Wl,--whole-archive",
        f"build/lib{prefix}_controller.a",
        "-Wl,--no-whole-archive",
    )
    found = replayed(bundle, prefix, one.inputs, compiler, ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"))
    output = one.controller.design.output
    expected = np.array([np.frombuffer(bytes(output.pack(out))) for _, _, out in one.steps])
    assert found[:, 0].tolist() == [status for _, status, _ in one.steps]
    for field in ("drive", "drive_n", "air_brake", "air_brake_n"):
        places = [place for member, place in slots(output) if member == field]
        full_scale = np.abs(expected[:, places]).max(initial=0)
        assert np.abs(found[:, 1:][:, places] - expected[:, places]).max(initial=0) <= 1e-6 * full_scale
    there = [output.unpack(output.ctype.from_buffer_copy(row[1:].tobytes())).get("mode") for row in found]
    assert there == [out.get("mode") for _, _, out in one.steps]


def test_sanitizers_are_clean_over_a_whole_run_and_faults_in_threads(name, tmp_path):
    (bundle, prefix), one = bundled(name, tmp_path), trial(name)
    includes = [f"-isystem{toolchain.acados_root() / part}" for part in toolchain.ACADOS_INCLUDES]
    sources = [path for path in one.controller.design.sources if path.endswith(".c")]
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    compiler = "cc", *checks, "-ffp-contract=off", "-Isrc", "-Isolver", *includes, *sources
    found = replayed(bundle, prefix, with_faults(one), compiler, options=["threads"])
    assert found[: len(one.steps), 0].tolist() == [status for _, status, _ in one.steps]


def test_steps_never_allocate_and_the_readme_has_the_sizes(name, tmp_path):
    (bundle, _), one = bundled(name, tmp_path), trial(name)
    scenario = {"scenario.h": (bundle / "example/scenario.h").read_bytes()}
    used = footprint(one.controller, scenario, [given.tobytes() for given in with_faults(one)])
    assert used["allocations"] == 0 and used["freed"] == used["heap"] > 0
    assert used["stated_heap"] == pytest.approx(used["heap"], rel=0.25)
    readme = (bundle / "README.md").read_text()
    heap, stack = (
        float(size) * {"k": 1e3, "M": 1e6}[unit]
        for size, unit in re.findall(r"(?:Heap|Stack).*\| (\S+) (.)B", readme)
    )
    assert used["heap"] <= heap < 1.1 * used["heap"] + 1e3 and stack / 2 < used["stack"] <= 2 * stack
    assert "Iteration caps" in readme and "Code and constants" in readme


def test_faults_give_a_safe_command_and_control_resumes(name):
    seen = trial(name).run(1200, seed=0)
    assert seen["bad_input"] > 600 and seen["ok"] > 20
    assert (seen["solver_failed"] > 0) == trial(name).controller.design.needs_acados


def test_a_malformed_route_is_refused_or_driven_safely(name):
    like, random, refused = trial(name).controller, np.random.default_rng(0), 0
    for _ in range(40):
        route = {
            key: [dict(row) for row in rows] if isinstance(rows, list) else rows
            for key, rows in like.route.items()
        }
        rows = route[random.choice(["sections", "sections", "stops"])]
        row, value = (
            rows[random.integers(len(rows))],
            random.choice([np.nan, np.inf, -np.inf, -1, 0, 1e300, 1e6]),
        )
        row[random.choice(list(row))] = value
        try:
            controller = Controller(like.design, route, like.settings, like.options)
        except InputError:
            refused += 1
            continue
        assert np.isfinite(value)
        output = np.zeros(ctypes.sizeof(like.design.output.ctype) // 8)
        for given in trial(name).inputs[:3]:
            controller.call(given.ctypes.data, output.ctypes.data)
            assert np.isfinite(output[[place for _, place in slots(like.design.output)]]).all()
    assert refused > 15
