"""The code in the README and the manual runs. docs/how-to/contribute.md says how to steer this."""

import re
import shlex
import subprocess
import sys
import textwrap
import types
from pathlib import Path
from typing import NamedTuple

import pytest

from dlsdc_gym import cli

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(
    r"^(?P<comments>(?: *<!--.*-->\n)*)(?P<indent> *)```(?P<language>\w*).*\n"
    r"(?P<code>(?s:.*?))^(?P=indent)```$",
    re.MULTILINE,
)


class Block(NamedTuple):
    line: int
    language: str
    code: str
    file: str | None


def blocks(markdown):
    """The blocks to run or to save, shortened as their comments ask."""
    for block in BLOCK.finditer(markdown):
        comments, code = block["comments"], textwrap.dedent(block["code"])
        for old, new in re.findall(r"<!-- tested with: (.+?) => (.*?) ?-->", comments):
            assert old in code, f"the block no longer has the text to shorten: {old}"
            code = code.replace(old, new)
        file = re.search(r"<!-- file: (\S+) -->", comments)
        runs = block["language"] in ("python", "sh", "console") and not re.search(
            r"not run: .+ -->", comments
        )
        if file or runs:
            yield Block(
                markdown.count("\n", 0, block.start("code")), block["language"], code, file and file[1]
            )


def run_shell(script):
    """Plain `dlsdc` commands run in this process, which saves seconds each. Anything else goes to bash."""
    commands = [words for line in script.splitlines() if (words := split(line))]
    if any(words[0] != "dlsdc" for words in commands) or re.search(r"[|&<>;$*`]", script):
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], check=True, timeout=300)
        return
    for words in commands:
        try:
            exit_code = cli.main(words[1:])
        except SystemExit as stop:
            exit_code = stop.code
        assert exit_code == 0, shlex.join(words)


def split(line):
    try:
        return shlex.split(line, comments=True)
    except ValueError:  # A quotation runs over several lines.
        return [line]


def run_page(markdown, name, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for block in blocks(markdown):
        joined = block.code.replace("\\\n", " ")
        if block.file:
            Path(block.file).write_text(block.code, "utf-8")
        elif block.language == "python":  # Blank lines in front make a traceback name the page's own line.
            exec(compile("\n" * block.line + block.code, name, "exec"), vars(script))
        elif block.language == "sh":
            run_shell(joined)
        else:
            run_shell("\n".join(line[2:] for line in joined.splitlines() if line.startswith("$ ")))


PAGES = [
    page.relative_to(ROOT).as_posix()
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "```" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs(page, scratch, monkeypatch):
    run_page((ROOT / page).read_text("utf-8"), str(ROOT / page), monkeypatch)


@pytest.mark.parametrize(
    ("markdown", "failure"),
    [
        ("```python\nx = 0\n```\n\n1. In a list:\n   ```python\n   1 / x\n   ```", ZeroDivisionError),
        ("```sh\ndlsdc inspect absent.csv\n```", AssertionError),
        ("```console\n$ dlsdc inspect \\\n    --no-such-flag\noutput\n```", AssertionError),
        ("```sh\nfalse | cat\ntrue\n```", subprocess.CalledProcessError),
        ("<!-- tested with: days=30 => days=1 -->\n```python\npass\n```", AssertionError),
    ],
)
def test_a_broken_block_is_noticed(markdown, failure, scratch, monkeypatch):
    with pytest.raises(failure):
        run_page(markdown, "page.md", monkeypatch)
