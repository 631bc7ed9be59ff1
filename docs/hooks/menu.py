"""An MkDocs hook that makes the site's menu from the folders of docs/."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

SECTIONS = {
    "tutorials": "Tutorials",
    "how-to": "How-to guides",
    "explanation": "Explanation",
    "reference": "Reference",
    "results": "Results",
}


def on_config(config: MkDocsConfig) -> None:
    """List each folder's pages in the order in which index.md links to them, and then any others by name."""
    docs = Path(config.docs_dir)
    index = (docs / "index.md").read_text("utf-8")

    def place(page: str) -> tuple[int, str]:
        return len(index.partition(f"({page})")[0]), page

    config.nav = [{"Home": "index.md"}]
    for folder, title in SECTIONS.items():
        pages = [path.relative_to(docs).as_posix() for path in (docs / folder).rglob("*.md")]
        config.nav.append({title: sorted(pages, key=place)})
