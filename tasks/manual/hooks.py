"""MkDocs hooks, which turn the repository's Markdown into the site.

The pages are written to be read in the repository. For the site, the README becomes the home page, the reference is
filled in from the code, files that pages link to are copied in, and formulas become MathML, which needs no script.
"""

import html
import os
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from reference import filled_in

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES_OUTSIDE_DOCS = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
# Code is matched too, so that what looks like a link inside it is passed over.
CODE_OR_LINK = re.compile(r"^```.*?^```$|`[^`\n]*`|\]\((?P<path>[^)\s#:]+)(?=[)#])", re.DOTALL | re.MULTILINE)
MATH_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FORMULA = re.compile(r'(?<=class="arithmatex">)\\(?P<bracket>[(\[])(?P<latex>.*?)\\[)\]](?=</(span|div)>)', re.DOTALL)


def _place_on_site(path: Path) -> str:
    if path in PAGES_OUTSIDE_DOCS:
        return PAGES_OUTSIDE_DOCS[path]
    if path.is_relative_to(DOCS):
        return str(path.relative_to(DOCS))
    return f"source/{path.relative_to(ROOT)}.txt"  # which a browser shows, and does not download


def _page_for_site(page: Path, linked: set[Path]) -> str:
    """A page's Markdown with its links led to the site's files. What it links to is added to `linked`."""
    folder_on_site = Path(_place_on_site(page)).parent

    def relinked(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        target = (page.parent / match["path"]).resolve()
        if not target.is_file():
            return match[0]  # for MkDocs to report
        linked.add(target)
        return f"]({os.path.relpath(_place_on_site(target), folder_on_site)}"

    text = CODE_OR_LINK.sub(relinked, filled_in(page.read_text()))
    return MATH_BLOCK.sub(r"$$\n\1$$", text)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    linked: set[Path] = set()
    for file in files.documentation_pages():
        file.content_string = _page_for_site(DOCS / file.src_uri, linked)
    for page, place in PAGES_OUTSIDE_DOCS.items():
        files.append(File.generated(config, place, content=_page_for_site(page, linked)))
    for path in sorted(linked):
        if files.get_file_from_path(_place_on_site(path)) is None:
            files.append(File.generated(config, _place_on_site(path), abs_src_path=str(path)))
    return files


def _mathml(formula: re.Match[str]) -> str:
    display = "block" if formula["bracket"] == "[" else "inline"
    latex = html.unescape(formula["latex"]).replace(r"\implies", r"\;\Longrightarrow\;")  # which keeps its spaces
    return convert(latex, display=display)


def on_page_content(content: str, **_: Any) -> str:
    return FORMULA.sub(_mathml, content)
