"""The section in a page that is not ours."""

import pytest

from bnspe.eos.results import report


@pytest.mark.parametrize("beside", [[], ["summary.json"]])
def test_another_program_s_report_is_left_alone(tmp_path, beside):
    for name in ("report.html", *beside):
        (tmp_path / name).write_text("<p>Mine</p><footer>me</footer>")
    report.write_section(tmp_path, {"label": "run"})
    assert (tmp_path / "report.html").read_text() == "<p>Mine</p><footer>me</footer>"
