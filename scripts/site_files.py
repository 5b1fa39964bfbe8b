"""MkDocs hooks. The pages link as they lie in the repository, so the site takes in the README and their targets."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
API_PAGE = "reference/api.md"


def docstrings(markdown: str) -> str:
    """A section with the full docstring of each class, function and module that the API page names."""
    names = dict.fromkeys(re.findall(r"`((?:jaspa_env|policies)\.[\w.]+)[(`]", markdown))
    return "\n## Docstrings\n" + "".join(f"\n::: {name}\n" for name in names if not name.rpartition(".")[2].isupper())


def on_files(files: Any, config: Any) -> Any:
    for page, source in {"index.md": "README.md", "CHANGELOG.md": "CHANGELOG.md"}.items():
        text = re.sub(r'(\]\(|src=")docs/', r"\1", (ROOT / source).read_text(encoding="utf-8"))
        files.append(File.generated(config, page, content=text))
    for path in (ROOT / "LICENSE", ROOT / "CITATION.cff", *(ROOT / "examples").glob("*.*")):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links that leave docs/ need one step less in the site, which has the repository's files at its top."""
    if page.file.src_uri == API_PAGE:
        markdown += docstrings(markdown)
    to_top = "](" + "../" * page.file.src_uri.count("/")
    return markdown.replace(f"{to_top}../README.md", f"{to_top}index.md").replace(f"{to_top}../", to_top)
