"""An MkDocs hook that fills in the reference from the code, so that the two cannot disagree.

`<!-- api: NAME -->` becomes the docstrings of a class, or of every name in a module's `__all__`.
`<!-- commands -->` becomes the `--help` of every command. In plain Markdown both are invisible.
"""

import contextlib
import inspect
import io
import os
import pkgutil
import re
from unittest import mock

from dlsdc_gym import cli


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = re.sub(r"^<!-- api: ([\w.]+) -->$", lambda mark: _api(mark[1]), markdown, flags=re.MULTILINE)
    return re.sub(r"^<!-- commands -->$", lambda _: _commands(), markdown, flags=re.MULTILINE)


def _api(name: str) -> str:
    found = pkgutil.resolve_name(name)
    if inspect.ismodule(found):
        return "\n".join(_entry(f"{name}.{public}") for public in found.__all__)
    return _entry(name)


def _entry(full_name: str) -> str:
    """Ask mkdocstrings for one public name, under a short heading."""
    # mkdocstrings reads the source, where baselines/ and agents/ stand beside dlsdc_gym/ and not inside it.
    in_source = re.sub(r"^dlsdc_gym\.(?=(baselines|agents)\.)", "", full_name)
    name = full_name.rpartition(".")[2]
    return f"::: {in_source}\n    options:\n      heading: {name}\n      toc_label: {name}\n"


def _commands() -> str:
    names = re.findall(r"^ {4}(\w+)", _help(), flags=re.MULTILINE)
    return "\n".join(f"### `dlsdc {name}`\n\n```text\n{_help(name)}```\n" for name in names)


def _help(*command: str) -> str:
    text = io.StringIO()
    plain = mock.patch.dict(os.environ, COLUMNS="82", NO_COLOR="1")
    with plain, contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return text.getvalue()
