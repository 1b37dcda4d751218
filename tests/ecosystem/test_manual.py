"""The site builds without a warning, and each example of the gallery runs in an empty folder."""

import re
import sys

import pytest

import bnspe
import surrogate
from helpers import ROOT, tool

pytestmark = pytest.mark.ecosystem
#: The file that each page must leave; one only prints.
LEAVES = {
    "grid": "outdir/comparison/lambda_tilde.png",
    "table": "table.tex",
    "journal": "lambdas.pdf",
    "bilby": None,
}


def test_the_site_builds_with_every_public_name(tmp_path):
    tool("sphinx-build", "-W", "--keep-going", "-q", "docs", tmp_path / "site", cwd=ROOT)
    page = (tmp_path / "site" / "reference.html").read_text(encoding="utf-8")
    for package in (bnspe, surrogate):
        names = [name for name in package.__all__ if callable(getattr(package, name))]
        assert [name for name in names if f'id="{package.__name__}.{name}"' not in page] == []


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in ROOT.glob("docs/gallery/*.md")} - {"index"})
)
def test_an_example_of_the_gallery(name, tmp_path, capfd):
    text = (ROOT / "docs" / "gallery" / f"{name}.md").read_text(encoding="utf-8")
    ((language, code),) = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    tool(*(("bash", "-ec") if language == "sh" else (sys.executable, "-c")), code, cwd=tmp_path)
    if LEAVES[name]:
        assert (tmp_path / LEAVES[name]).stat().st_size > 500
    else:
        ours, lal = map(float, re.findall(r"SNR ([\d.]+)", capfd.readouterr().out))
        assert ours == pytest.approx(lal, rel=0.02)
