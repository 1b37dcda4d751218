"""Injection tables as users save them."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.readers.tables import read_table
from helpers import small

NUMBERS = st.floats(1e-3, 1e4)


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS, st.floats(1e9, 1.5e9)), min_size=1, max_size=4),
    st.sampled_from([",", ";", "\t", " ", ";,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "# ", "My injections\n", "\n\n"]),
    st.sampled_from([("mass_1", "lambda_2", "geocent_time"), ("MASS1", "Lambda2", "tc")]),
)
def test_tables_survive_any_way_of_saving(tmp_path, rows, marks, encoding, ending, lead, names):
    lines = [lead + marks[0].join(names)]
    lines += [marks[0].join(repr(x).replace(".", marks[1:] or ".") for x in row) for row in rows]
    (tmp_path / "t.csv").write_bytes(
        ("\n".join(lines) + "\n\n").replace("\n", ending).encode(encoding)
    )
    expected = [dict(zip(("mass_1", "lambda_2", "geocent_time"), row, strict=True)) for row in rows]
    assert [entry.values for entry in read_table(tmp_path / "t.csv")] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass_1,lamda_1\n1.4,300\n", "line 1: unknown column 'lamda_1'; did you mean 'lambda_1'"),
        ("mass_1,mass_2\n1.4,abc\n", r"line 2 \(row 1\), column mass_2"),
        ("mass_1\tlambda_1\n1.4\t1,286\n", "line 2: '1,286' is ambiguous"),
        ("mass_1,tc\n1.4,1.12626E+09\n", "lost digits"),
        ("mass_1,mass_2\n1.4,1.3\n#N/A,1.3\n", r"line 3 .*'#N/A' is not a number"),
        ("mass_1,mass_2\n1.4,1.3,9\n", "has 3 cells"),
        ("mass_1,mass1\n1.4,1.3\n", "two columns give mass_1"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(bnspe.InputError, match=message):
        read_table(tmp_path / "t.csv")


def test_a_gzip_bomb_is_refused(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b" " * 70_000_000, 1))
    with pytest.raises(bnspe.InputError, match="limit of 64 MiB"):
        read_table(tmp_path / "t.gz")


def test_three_formats_of_one_injection_agree(shared, tmp_path):
    stem = shared / "user_files" / "lalinference_test_injection_standard"
    (tmp_path / "t.xml.gz").write_bytes(gzip.compress(stem.with_suffix(".xml").read_bytes()))
    paths = [*(stem.with_suffix(s) for s in (".dat", ".json", ".xml")), tmp_path / "t.xml.gz"]
    first, *others = (read_table(path)[0].values for path in paths)
    for values in others:
        for name in ("mass_1", "luminosity_distance", "ra", "dec", "psi", "phase"):
            assert values[name] == pytest.approx(first[name], rel=1e-6)
        assert values.get("theta_jn", values.get("iota")) == pytest.approx(
            first["theta_jn"], rel=1e-6
        )
        assert values["geocent_time"] == 441417609
    for path in paths:
        with pytest.raises(bnspe.InputError, match=r"row 1\)?, column mass_1.*black hole"):
            small(f"injection.file={path}")
