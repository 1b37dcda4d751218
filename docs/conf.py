"""Sphinx's settings. The pages are plain Markdown, so all that only the site needs is here."""

import re
from importlib import metadata
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]

project = "bnspe"
release = metadata.version("bnspe")
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinxcontrib.mermaid"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_fence_as_directive = ["mermaid"]
nb_execution_mode = "off"  # a test runs the tutorial
default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False


def _toctree(pages: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(dict.fromkeys(pages)) + "\n```\n"


def _for_the_site(_app: Any, name: str, source: list[str]) -> None:
    """Put the pages of the top folder in place of their stubs, and list the linked pages."""
    text = source[0]
    if name in ("index", "changelog", "contributing"):
        file = "README.md" if name == "index" else f"{name.upper()}.md"
        text = (ROOT / file).read_text(encoding="utf-8")
        text = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")
    text = text.replace("](../README.md", "](index.md").replace("](../CHANGELOG", "](changelog")
    text = text.replace("](../CONTRIBUTING", "](contributing")
    if name in ("index", "gallery/index"):
        listed = text.partition("## Manual")[2] or text
        text += _toctree(re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb|rst)\)", listed))
    source[0] = text


def setup(app: Any) -> None:
    """Let Sphinx call the above."""
    app.connect("source-read", _for_the_site)
