"""What a bundle promises, for every controller."""

import ctypes
import os
import re
import shutil
from functools import cache

import numpy as np
import pytest
from benchmarks.campaigns.faults import CONTROLLERS, MPCS, Trial, scenario_of, slots
from support import ROOT, shell

from railmpc.codegen import memory, toolchain
from railmpc.codegen.controller import Controller
from railmpc.codegen.offline.footprint import footprint
from railmpc.codegen.sources import with_prefix
from railmpc.models.errors import InputError
from railmpc.runners import api, generate

DEFAULTS = ["heavy-haul MPC", "eco-drive", "coupling NMPC"]
STRICT = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"
every = pytest.mark.parametrize("name", CONTROLLERS)


def sample(*names):
    """The slowest checks take these laws, or all with `make exhaustive`. Each law has the other checks."""
    return list(CONTROLLERS) if os.environ.get("EVERY_LAW") else list(names)


def on_both_back_ends(portable, acados=CONTROLLERS):
    cases = [*((name, "acados") for name in acados), *((name, "portable") for name in portable)]
    return pytest.mark.parametrize(("name", "backend"), cases)


_trials = cache(Trial)


def trial(name, backend="acados"):
    return _trials(name, backend)


def needs(*programs):
    if not all(map(shutil.which, programs)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {' and '.join(programs)}")


@pytest.fixture(scope="session")
def bundled(tmp_path_factory):
    """Gives a copy of a bundle at an awkward path, and its prefix."""

    @cache
    def generated(name, backend, target):
        return generate(trial(name, backend).scenario, tmp_path_factory.mktemp("bundle"), target)

    def copied(name, backend="acados", target="host"):
        place = tmp_path_factory.mktemp("copy") / "else where é"
        return shutil.copytree(generated(name, backend, target), place), trial(
            name, backend
        ).scenario.identifier

    return copied


def build_type(name):
    """Optimising takes most of a build's time, and the Cortex-M7's builds optimise every law."""
    return f"CMAKE_BUILD_TYPE={'Release' if name in DEFAULTS else 'None'}"


def sources_of(bundle):
    return [path.relative_to(bundle) for part in ("src", "solver") for path in (bundle / part).rglob("*.c")]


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


@pytest.mark.parametrize("name", sample(*DEFAULTS, "GPC", "your own MPC"))
def test_it_moves_and_its_example_runs_as_c_and_as_cpp(name, bundled, tmp_path):
    bundle, prefix = bundled(name)
    tools = tmp_path / "tools"  # a path with no Python on it
    tools.mkdir()
    for program in ("cmake", "ctest", "make", "cc", "as", "ld", "ar", "ranlib", "sh", "uname"):
        (tools / program).symlink_to(shutil.which(program))
    commands = block(bundle, "sh").replace("-B build", f"-B build -D{prefix.upper()}_STRICT=ON")
    assert (
        "100% tests passed"
        in shell("env", "-i", f"PATH={tools}", build_type(name), "sh", "-ec", commands, cwd=bundle).stdout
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


@every
def test_a_portable_bundle_is_text_that_clang_builds_strictly(name, bundled):
    needs("clang")
    bundle, _ = bundled(name, "portable" if name in MPCS else "acados")
    assert not [path for path in bundle.rglob("*") if path.is_file() and "\0" in path.read_text()]
    flags = "-Iinclude", "-Isrc", "-Isolver", "-Iexample", "-ffp-contract=off"
    flags += ("-lm", "-o", "replay") if name in DEFAULTS else ("-fsyntax-only",)
    shell("clang", *STRICT, *sources_of(bundle), "test/replay.c", *flags, cwd=bundle)
    assert name not in DEFAULTS or " 0 differences" in shell("./replay", cwd=bundle).stdout


@pytest.fixture
def for_cortex_m7(tmp_path, monkeypatch):
    """Generating builds a bundle, fails if its replay under QEMU differs, and links it with no heap."""
    needs("arm-none-eabi-gcc", "qemu-system-arm")
    monkeypatch.setenv("CFLAGS", "-Werror")

    def generated(name):
        scenario = scenario_of(name)
        monkeypatch.setattr(
            api, "_RECORDED_MASS_STEPS", 300 if scenario.controller.kind == "heavy-haul" else 20
        )
        return generate(scenario, tmp_path, "cortex-m7")

    return generated


@every
def test_a_cortex_m7_replays_it_within_256_kb_of_flash_and_512_kb_of_ram(name, for_cortex_m7):
    readme = (for_cortex_m7(name) / "README.md").read_text()

    def stated(label):
        cells = re.search(rf"\| {label}[^|]*\|(.*)\|", readme)[1].split("|")
        return [float(cell.replace(" kB", "").replace(",", "")) for cell in cells]

    assert 20 < max(stated("Flash")) <= 256 and 20 < max(stated("RAM")) <= 512
    assert min(stated("Of that, the stack")) > 0 and len(stated("Worst")) == 1 + ("coupling" in name)
    assert all(worst >= mean > 1000 for worst, mean in zip(stated("Worst"), stated("Mean"), strict=True))


def test_the_readme_runs_a_cortex_m7_and_the_replay_there_can_fail(for_cortex_m7):
    bundle = for_cortex_m7("coupling feedback")
    assert "100% tests passed" in shell("sh", "-ec", block(bundle, "sh"), cwd=bundle).stdout
    header = bundle / "example/scenario.h"
    header.write_text(re.sub(r"(control_margin_m =) [\d.]+", r"\1 29.0", header.read_text()))
    assert "1 tests failed" in shell("sh", "-ec", block(bundle, "sh"), cwd=bundle, check=False).stdout


@pytest.mark.parametrize("name", sample(*DEFAULTS, "GPC"))
def test_a_whole_run_on_aarch64_gives_the_hosts_commands(name, bundled):
    needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
    (bundle, prefix), one = bundled(name, target="aarch64"), trial(name)
    assert (
        "100% tests passed"
        in shell("env", build_type(name), "sh", "-ec", block(bundle, "sh"), cwd=bundle).stdout
    )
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


@on_both_back_ends(
    MPCS, sample("heavy-haul MPC", "coupling NMPC", *(name for name in CONTROLLERS if name not in MPCS))
)
def test_sanitizers_are_clean_over_a_whole_run_and_faults_in_threads(name, backend, bundled):
    (bundle, prefix), one = bundled(name, backend), trial(name, backend)
    includes = [f"-isystem{toolchain.acados_root() / part}" for part in toolchain.ACADOS_INCLUDES]
    flags = includes if one.controller.design.needs_acados else STRICT
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    compiler = "cc", *checks, "-ffp-contract=off", "-Isrc", "-Isolver", *flags, *sources_of(bundle)
    found = replayed(bundle, prefix, with_faults(one), compiler, options=["threads"])
    assert found[: len(one.steps), 0].tolist() == [status for _, status, _ in one.steps]


@on_both_back_ends(DEFAULTS, [*DEFAULTS, "heavy-haul MPC, exact", "GPC"])
def test_a_lack_of_memory_is_refused_and_the_callers_own_will_do(name, backend, bundled):
    (bundle, prefix), library = bundled(name, backend), trial(name, backend).controller.design.library._name
    (bundle / "short.c").write_bytes(
        with_prefix({"": (ROOT / "tests/programs/short_of_memory.c").read_bytes()}, prefix)[""]
    )
    flags = "-fno-builtin", "-Iinclude", "-Iexample", "-Wl,--no-as-needed"
    shell("cc", *flags, "short.c", library, *linking(bundle), "-o", "short", cwd=bundle)
    assert int(shell("./short", cwd=bundle).stdout) > 5


@pytest.mark.parametrize("name", [*DEFAULTS, "GPC"])
def test_the_headers_size_is_enough_for_any_route_and_not_far_more(name, bundled):
    backend, random = "portable" if name in MPCS else "acados", np.random.default_rng(0)
    header = next(bundled(name, backend)[0].glob("include/*.h")).read_text()
    formula = re.search(r"MEMORY_FOR\(km.*\n(.*)", header)[1].replace("(size_t)", "")
    shares, like = [], trial(name, backend).controller
    for _ in range(8):
        ends_m = np.cumsum(random.uniform(100, 9000, random.integers(1, 12)))
        starts_m = np.linspace(0, ends_m[-1], random.integers(1, 500), endpoint=False)
        route = like.route | {
            "sections": [
                like.route["sections"][0] | {"start_m": at, "gradient_permil": 0} for at in starts_m
            ],
            "stops": [{"position_m": at, "arrival_s": 0, "dwell_s": 0} for at in ends_m],
            "end_speed_mps": random.choice([0, 3]),
        }
        for settings in (like.settings, like.design.default_settings):  # a follower's, and a leader's
            needed = Controller(like.design, route, settings, like.options).memory_bytes
            shares.append(needed / eval(formula, memory.RouteSize.of(route, like.options)._asdict()))
    assert 0.9 < max(shares) <= 1


@every
def test_steps_never_allocate_and_the_readme_has_the_sizes(name, bundled):
    (bundle, _), one = bundled(name), trial(name)
    scenario = {"scenario.h": (bundle / "example/scenario.h").read_bytes()}
    used = footprint(one.controller, scenario, [given.tobytes() for given in with_faults(one)])
    assert used["allocations"] == 0 and used["freed"] == used["heap"] > 0
    assert used["stated_heap"] == pytest.approx(used["heap"], rel=0.001)
    readme = (bundle / "README.md").read_text()
    heap, stack = (
        float(size) * {"k": 1e3, "M": 1e6}[unit]
        for size, unit in re.findall(r"(?:Heap|Stack).*\| (\S+) (.)B", readme)
    )
    assert used["heap"] <= heap < 1.1 * used["heap"] + 1e3 and stack / 2 < used["stack"] <= 2 * stack
    assert "Iteration caps" in readme and "Code and constants" in readme


@on_both_back_ends(MPCS)
def test_faults_give_a_safe_command_and_control_resumes(name, backend):
    seen = trial(name, backend).run(1200, seed=0)
    assert seen["bad_input"] > 600 and seen["ok"] > 20
    assert (seen["solver_failed"] > 0) == (name in MPCS)


@every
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
