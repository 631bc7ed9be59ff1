"""The package as users get it: installed from a git URL, by way of a wheel, and run outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from public_names import PUBLIC_MODULES, PUBLIC_NAMES

import dlsdc_gym

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("dlsdc_gym", "baselines", "agents")
VAGUE_TYPE = re.compile(r"Any$|(types\.)?ModuleType$|def \(\*(args: )?Any, \*\*(kwargs: )?Any\) -> Any$")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A repository of the source, and the folder into which pip has installed it."""
    repo, site = tmp_path_factory.mktemp("repo"), tmp_path_factory.mktemp("site")
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, repo / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, repo)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message=test"]):
        run("git", *command, cwd=repo)
    pip = ["pip", "install", "--no-deps", "--no-compile", "--no-build-isolation", "--target", site]
    run(sys.executable, "-m", *pip, f"git+{repo.as_uri()}")
    return repo, site


def test_an_install_from_a_git_url_is_whole_and_runs_the_main_job(installed, tmp_path):
    repo, site = installed
    for folder in SOURCES:
        home = site / "dlsdc_gym" / ("" if folder == "dlsdc_gym" else folder)
        files = [path.relative_to(repo / folder) for path in (repo / folder).rglob("*") if path.is_file()]
        assert [file for file in files if not (home / file).is_file()] == []
    assert not (site / "baselines").exists() and not (site / "agents").exists()

    # Uncompiled, a few stages take less time than compiling would.
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}}
    where = "import dlsdc_gym.baselines as b; print(b.__file__)"
    assert run(sys.executable, "-c", where, **outside).startswith(str(site))
    flags = ["--days=0.02", "--seeds=0", "--jobs=1", "--policy=bmpc", "--policy=ppo", "--json"]
    rows = json.loads(run(sys.executable, site / "bin/dlsdc", "compare", *flags, **outside))
    assert {row["policy"] for row in rows if row["gap_usd"] >= 0} == {"optimal", "bmpc", "ppo"}


def test_a_type_checker_sees_the_real_type_of_every_public_name(installed, tmp_path):
    _, site = installed
    lines = [f"import {name.rpartition('.')[0]}" for name in PUBLIC_NAMES]
    lines += [f"reveal_type({name})" for name in PUBLIC_NAMES]
    # A lazy `__getattr__` that mypy could see would let these pass, and the comments would be unused.
    lines += [f"{module}.misspelt  # type: ignore[attr-defined]" for module in PUBLIC_MODULES]
    (tmp_path / "user.py").write_text("\n".join(lines))
    # Reading the other libraries too would take a minute.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nwarn_unused_ignores = True\nfollow_imports = skip\n"
        "[mypy-dlsdc_gym.*]\nfollow_imports = silent\n"
    )
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    revealed = re.findall(r'Revealed type is "(.*)"', run(sys.executable, "-m", "mypy", "user.py", **outside))
    types = dict(zip(PUBLIC_NAMES, revealed, strict=True))
    assert {name: kind for name, kind in types.items() if VAGUE_TYPE.match(kind)} == {}
    assert types["dlsdc_gym.compare"].endswith(".Results")
    assert types["dlsdc_gym.baselines.schedule"].endswith(".Schedule")


def test_the_package_and_its_metadata_give_one_version():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == dlsdc_gym.__version__
