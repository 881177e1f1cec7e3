"""The demo outside the checkout, from a wheel and from a git URL. Dependencies come from this environment."""

import shutil
import sys
import sysconfig

import pytest
from support import ROOT, shell


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package(tmp_path, route):
    source, home, work = tmp_path / "source", tmp_path / "Zoë's new venv", tmp_path / "d'été & co"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "generated", "results"),
    )
    pip = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
    if route == "wheel":
        shell(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        package = next(tmp_path.glob("railmpc-*.whl"))
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            shell("git", *command, cwd=source)
        package = f"git+{source.as_uri()}"
    shell(sys.executable, "-m", "venv", home)
    shell(home / "bin/python", *pip[1:], "install", "--no-deps", package)
    site = next(home.glob("lib/*/site-packages"))
    assert not (site / "models").exists() and (site / "railmpc/models").is_dir()
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)

    work.mkdir()
    said = shell(home / "bin/railmpc", "demo", cwd=work).stdout
    for path in (work / "results/heavy_haul/report.html", work / "generated/heavy_haul"):
        assert path.exists() and str(path) in said
    assert "Every limit held" in said
