"""Offline HTML pages, in which users' text stays text."""

import base64
from importlib import resources
from typing import Any

import jinja2

from bnspe.results.summary import versions

#: A table of runs or events lists so many, so that a browser can still open a large study.
_MOST_ROWS = 1000


def render(template: str, **content: Any) -> str:
    """Fill a template, whose path is that within this package."""
    loader = jinja2.FunctionLoader(
        lambda name: resources.files("bnspe").joinpath(name).read_text(encoding="utf-8")
    )
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.globals["MOST_ROWS"] = _MOST_ROWS
    return environment.get_template(template).render(versions=versions(), **content)


def is_cut_short(page: bytes) -> bool:
    """Tell whether a page begins as ours do, and does not end."""
    ours = resources.files("bnspe").joinpath("results/page.html.jinja").read_bytes()
    opening = ours[: ours.index(b"{{")]
    return opening.startswith(page[: len(opening)]) and b"</html>" not in page


def embedded(png: bytes) -> str:
    """Give the address of a picture that the page itself holds."""
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
