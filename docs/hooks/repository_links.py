"""An MkDocs hook that lets a page link to any file of the repository, as plain Markdown can.

MkDocs knows only the files in docs/. Each other file that a page links to is added to the site under
repository/: a picture as it is, a text file as a page that shows it, and a folder as a list of its files.
A link to a file that does not exist is left alone, so that MkDocs reports it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_LINK_TARGET = re.compile(r"(?<=\]\()\.\./[^)#\s]*")
_TEXT_SUFFIXES = {"", ".cff", ".csv", ".json", ".md", ".py", ".toml", ".txt", ".xml", ".yml"}


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page in files.documentation_pages():
        for target in _LINK_TARGET.findall(page.content_string):
            if path := _outside_docs(page, target):
                _add(path, files, config)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def redirected(target: re.Match[str]) -> str:
        path = _outside_docs(page.file, target[0])
        return _link(page.file.src_uri, path) if path else target[0]

    return markdown if page.file.generated_by else _LINK_TARGET.sub(redirected, markdown)


def _outside_docs(page: File, target: str) -> Path | None:
    """The file that a link names, if it is in the repository but not in docs/."""
    path = ((DOCS / page.src_uri).parent / target).resolve()
    return path if path.exists() and ROOT in path.parents and not path.is_relative_to(DOCS) else None


def _becomes_a_page(path: Path) -> bool:
    return path.is_dir() or path.suffix in _TEXT_SUFFIXES


def _address(path: Path) -> str:
    """Where the site keeps a file of the repository."""
    return f"repository/{path.relative_to(ROOT).as_posix()}{'.md' if _becomes_a_page(path) else ''}"


def _link(from_address: str, path: Path) -> str:
    return posixpath.relpath(_address(path), posixpath.dirname(from_address))


def _add(path: Path, files: Files, config: MkDocsConfig) -> None:
    address = _address(path)
    if address in files.src_uris:
        return
    if not _becomes_a_page(path):
        files.append(File.generated(config, address, abs_src_path=str(path)))
        return
    if path.is_dir():
        children = sorted(
            child for child in path.iterdir() if not child.name.startswith((".", "__pycache__"))
        )
        for child in children:
            _add(child, files, config)
        body = "\n".join(f"- [`{child.name}`]({_link(address, child)})" for child in children)
    else:
        body = f"``````{path.suffix[1:]}\n{path.read_text('utf-8', 'replace')}\n``````"
    page = f"---\nsearch:\n  exclude: true\n---\n# `{path.relative_to(ROOT).as_posix()}`\n\n{body}\n"
    files.append(File.generated(config, address, content=page))
