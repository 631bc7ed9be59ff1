"""The source stays easy to find one's way in, and the manual's lists of its parts stay whole."""

import ast
import re
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

import dlsdc_gym
from dlsdc_gym import cli

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
SOURCES = ("dlsdc_gym", "baselines", "agents")


def test_no_class_name_is_used_twice():
    homes = defaultdict(list)
    for folder in (*SOURCES, "benchmarks", "examples"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ClassDef):
                    homes[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert "Scenario" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("folder", ["dlsdc_gym", "baselines"])
def test_at_most_six_modules_stand_loose(folder):
    assert 0 < len(list((ROOT / folder).glob("*.py"))) <= 6


def test_the_architecture_page_names_every_package():
    page = (DOCS / "explanation/architecture.md").read_text("utf-8")
    packages = [path.parent.name for folder in SOURCES for path in (ROOT / folder).glob("*/__init__.py")]
    assert packages and [name for name in packages if f"{name}/`" not in page] == []


def test_the_commands_page_has_a_row_for_every_command(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--help"])
    commands = re.findall(r"^ {4}(\w+)", capsys.readouterr().out, re.MULTILINE)
    rows = re.findall(r"^\| `dlsdc (\w+)`", (DOCS / "reference/commands.md").read_text("utf-8"), re.MULTILINE)
    assert "compare" in commands and sorted(rows) == sorted(commands)


def test_the_links_of_the_readme_lead_to_files():
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []


def test_the_citation_gives_the_version_and_licence_of_the_package():
    citation = (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"version: {dlsdc_gym.__version__}" in citation and f"license: {project['license']}" in citation
