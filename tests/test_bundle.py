import json
import re
import shutil

import pytest
from support import ROOT, railmpc, shell

from railmpc.codegen import driver, relaxed, separation, toolchain
from railmpc.codegen.cache import read_tree
from railmpc.formats import load_scenario
from railmpc.formats.files import write_files
from railmpc.models.errors import InputError
from railmpc.runners import generate


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("heavy-haul", {}), ("heavy-haul", {"controller.preset": "paper"}), ("eco-drive", {})],
)
def test_a_moved_bundle_builds_by_its_readme_without_warnings_and_replays(tmp_path, name, overrides):
    scenario = load_scenario(name, overrides)
    bundle = shutil.move(generate(scenario, tmp_path / "here"), tmp_path / "else where")
    commands = re.search(r"```sh\n(.*?)```", (bundle / "README.md").read_text(), re.DOTALL)[1]
    strict = commands.replace("-B build", f"-B build -D{scenario.identifier.upper()}_STRICT=ON")
    assert "100% tests passed" in shell("sh", "-ec", strict, cwd=bundle).stdout
    assert str(bundle / "acados") in shell("ldd", bundle / f"build/{scenario.identifier}_example").stdout

    # The replay must notice a controller that has changed.
    header = bundle / "example/scenario.h"
    header.write_text(
        re.sub(r"\.(effort_rate_n_per_s|min_mode_time_s) = [\d.]+", r".\1 = 29.0", header.read_text())
    )
    shell("cmake", "--build", "build", cwd=bundle)
    assert shell("ctest", "--test-dir", "build", cwd=bundle, check=False).returncode != 0


def test_two_bundles_live_in_one_threaded_program_and_never_allocate_in_a_step(tmp_path):
    for name in ("heavy-haul", "eco-drive"):
        generate(load_scenario(name), tmp_path / name)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(both C CXX)
        add_subdirectory(heavy-haul)
        add_subdirectory(eco-drive)
        add_executable(both "{ROOT}/tests/programs/side_by_side.cpp")
        target_link_libraries(both heavy_haul_controller eco_drive_controller pthread)
    """)
    shell("cmake", "-S", ".", "-B", "build", f"-DACADOS_ROOT={toolchain.acados_root()}", cwd=tmp_path)
    shell("cmake", "--build", "build", "--target", "both", cwd=tmp_path)
    assert str(toolchain.acados_root()) in shell("ldd", tmp_path / "build/both").stdout
    found = json.loads(shell(tmp_path / "build/both").stdout)
    assert found["same"] and found["sums"][0] != found["sums"][1] and max(found["sums"]) < 1e9
    assert found["in_steps"] == 0 < found["in_create"]
    assert found["refused"] and found["no_input"] == 4
    assert found["memory"] == pytest.approx([1, 1], abs=0.25)


def test_the_plant_and_the_planner_compile_without_warnings(tmp_path):
    includes = [f"-isystem{toolchain.acados_root() / part}" for part in toolchain.ACADOS_INCLUDES]
    for index, files in enumerate(
        (driver.sources(), separation.sources(0.2), relaxed.planner_sources(load_scenario("eco-drive").train))
    ):
        write_files(tmp_path / str(index), files)
        ours = [name for name in files if re.fullmatch(r"src/.*\.c", name)]
        flags = [*toolchain.VECTOR_FLAGS, "-Wall", "-Wextra", "-Werror", "-isystemsolver", *includes]
        assert ours and not shell("cc", *flags, "-c", *ours, cwd=tmp_path / str(index)).stderr


def test_the_same_inputs_give_the_same_bytes_from_an_awkward_path(tmp_path):
    awkward = tmp_path / 'it\'s a "cache" [1]'
    done = railmpc(
        "generate", "eco-drive", "--out", awkward / "b", cwd=tmp_path, env={"RAILMPC_CACHE": str(awkward)}
    )
    assert done.returncode == 0, done.stderr
    files = read_tree(generate(load_scenario("eco-drive"), tmp_path / "first"))
    assert files == read_tree(awkward / "b")
    ours = [content for name, content in files.items() if not name.startswith("acados/")]
    assert not any(str(place).encode() in content for content in ours for place in (tmp_path, ROOT))


def test_a_new_route_or_weight_changes_no_compiled_file(tmp_path):
    changes = {"controller.kb": 3, "controller.control_steps": 2, "task.end_m": 9000}
    first, second = (
        read_tree(generate(load_scenario("heavy-haul", o), tmp_path / str(len(o)))) for o in ({}, changes)
    )
    changed = {name for name in first if first[name] != second[name]}
    assert "example/scenario.h" in changed and not any(
        name.startswith(("src", "solver", "include")) for name in changed
    )


@pytest.mark.parametrize("name", ["README.md", "manifest.json", "example"])
def test_generate_keeps_files_it_did_not_write(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        generate(load_scenario("eco-drive"), tmp_path)
    assert read_tree(tmp_path) == {name: b"mine"}


def test_generate_replaces_its_own_files_but_not_edited_ones(tmp_path):
    generate(load_scenario("heavy-haul"), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    generate(load_scenario("eco-drive"), tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine" and not list(tmp_path.rglob("heavy_haul*"))

    (tmp_path / "example/main.c").write_text("edited")
    before = read_tree(tmp_path)
    with pytest.raises(InputError, match=r"will not overwrite example/main\.c"):
        generate(load_scenario("heavy-haul"), tmp_path)
    assert read_tree(tmp_path) == before


def test_an_aarch64_bundle_replays_under_emulation(tmp_path):
    if not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")):
        pytest.skip("needs gcc-aarch64-linux-gnu and qemu-user")
    bundle = generate(load_scenario("eco-drive"), tmp_path, "aarch64")
    commands = re.search(r"```sh\n(.*?)```", (bundle / "README.md").read_text(), re.DOTALL)[1]
    assert "100% tests passed" in shell("sh", "-ec", commands, cwd=bundle).stdout
