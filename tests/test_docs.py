"""The manual has an example of every key, and its links lead somewhere."""

import importlib
import json
import re
import tomllib

import pytest

from bnspe.config import rows, schema
from helpers import ROOT

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
}
NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
CELLS = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]


def keys_of(table):
    for key, value in table.items():
        yield key
        for inner in value if isinstance(value, list) else [value]:
            yield from keys_of(inner) if isinstance(inner, dict) else ()


def test_every_key_has_an_example_that_is_toml():
    text = "\n".join(PAGES.values())
    examples = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    examples += re.findall(r'`([a-z_.0-9]+ = [-"\[{\dtf][^`]*)`', text)
    shown = {key for example in examples for key in keys_of(tomllib.loads(example))}
    tables = [*schema._TABLES.values(), schema.Site, schema.Column]
    keys = {key for table in tables for key in table.model_fields} | set(rows._SOURCES)
    assert keys | {"restrict_to_domain", "host_redshift", "noise_realizations"} <= shown


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda path: path.name)
def test_links_lead_to_files_and_headings(page):
    text = PAGES.get(page) or "".join("".join(cell["source"]) for cell in CELLS)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target.resolve()], re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", x.lower()).replace(" ", "-") for x in headings
            ]


def test_the_manuals_tables_are_those_of_the_validations_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    tables = importlib.import_module("validation.tables")
    for page in tables.PAGES:
        assert "<!-- validate.py:" in PAGES[page]
        assert tables.rewritten(PAGES[page]) == PAGES[page]
