"""MkDocs hooks for the files outside docs/, so that links work both in a clone and on the site.

The README becomes the home page, and any other file that a page links to is served as plain text.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
OUTSIDE_PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LINKED_PATH = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    linked = {
        (page.parent / link).resolve()
        for page in [*OUTSIDE_PAGES, *DOCS.rglob("*.md")]
        for link in LINKED_PATH.findall(page.read_text("utf-8"))
    }
    for path in sorted(linked | set(OUTSIDE_PAGES)):
        if path.is_file() and not path.is_relative_to(DOCS):
            # The byte-order mark tells a browser that a plain text is in UTF-8.
            text = ("" if path in OUTSIDE_PAGES else "\ufeff") + path.read_text("utf-8")
            files.append(File.generated(config, _address(path), content=text))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    address = page.file.src_uri
    on_site = (DOCS / address).parent
    in_clone = ROOT if address in OUTSIDE_PAGES.values() else on_site

    def relink(link: re.Match[str]) -> str:
        target = DOCS / _address((in_clone / link[0]).resolve())
        return Path(os.path.relpath(target, on_site)).as_posix()

    return LINKED_PATH.sub(relink, markdown)


def _address(path: Path) -> str:
    """Where a file of the repository is on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return OUTSIDE_PAGES.get(path, f"source/{path.relative_to(ROOT).as_posix()}.txt")
