"""Injection tables as users save them."""

import gzip

import bilby
import h5py
import numpy as np
import pandas as pd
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
        ("id,lambda_1\n1,300\n2,400\nTotal,700\n", "line 4 .*sum of the other rows"),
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


@pytest.mark.slow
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


def values_of(tmp_path, content, *ignored):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [entry.values for entry in read_table(tmp_path / "t", ignored)]


TWO_ROWS = [{"mass_1": 1.4, "lambda_1": 300}, {"mass_1": 1.5, "lambda_1": 200}]


@pytest.mark.parametrize(
    "text",
    [
        "simulation_id,m1,alpha5\nsim_inspiral:simulation_id:3,1.4,300\n8,1.5,200\n",
        "m1;Event ID;lambda1\n1,4;1,234;300\n1,5;b;200\n",
        "m1 lambda1\n1.4\t300\n1.5\t200\n",
        "m1\tlambda1\n1.4  300\n1.5\t200\n",
        "m1 lambda1\n1.4 \t300\n1.5 200\n",
        "Remarks,m1,lambda1\nsome words,1.4,300\n,1.5,200\n",
        '[{"id": 1, "m1": 1.4, "lambda1": 300, "remarks": "a, b"}, {"m1": 1.5, "lambda1": 200}]',
    ],
)
def test_identifiers_ignored_columns_and_mixed_blanks(tmp_path, text):
    assert values_of(tmp_path, text, "remarks") == TWO_ROWS


def test_labels_keep_their_spaces_among_tabs(tmp_path):
    rows = values_of(tmp_path, "label\tm1\tlambda1\nrun 1\t\t300\nrun 2\t1.5\t\n")
    assert rows == [{"label": "run 1", "lambda_1": 300}, {"label": "run 2", "mass_1": 1.5}]


@pytest.mark.parametrize("cell", ["#N/A", "#n/a", "#NV", "#WERT!", "#¡DIV/0!", "#Н/Д", "#####"])
@pytest.mark.parametrize("row", [0, 1])
def test_no_row_with_data_vanishes(tmp_path, cell, row):
    lines = ["1.4,300", "1.5,200"]
    lines.insert(row, f"{cell},250")
    with pytest.raises(bnspe.InputError, match=f"line {row + 2}"):
        values_of(tmp_path, "\n".join(["m1,lambda1", *lines]))


@pytest.mark.slow
def test_an_unknown_column_is_offered_to_be_ignored(tmp_path):
    with pytest.raises(bnspe.InputError, match=r'ignore_columns = \["notes", "chi_p"\]'):
        values_of(tmp_path, "m1,notes,chi_p\n1.4,a,0\n")
    config = small(f"injection.file={tmp_path / 't'}", "injection.ignore_columns=[notes,chi_p]")
    assert len(config.analyses) == 1


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"PK\x03\x04\x14\0[Content_Types].xml", "an Excel workbook"),
        (b"PAR1\0", "a Parquet table"),
        (b"\x93NUMPY\x01\0", "a numpy array"),
        (b"\x80\x04\x95\0", "a Python pickle"),
        (b"<!DOCTYPE html><html>", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1", "a Git LFS pointer"),
        (b'<LIGO_LW><Table Name="sngl_inspiral:table"/></LIGO_LW>', "it holds sngl_inspiral"),
        (b'{"__prior_dict__": true}', "holds priors"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, content, kind):
    with pytest.raises(bnspe.InputError, match=kind):
        values_of(tmp_path, content)


def test_pycbcs_table_with_its_static_values(tmp_path):
    with h5py.File(tmp_path / "t.hdf", "w") as file:
        file["mass1"], file["lambda1"] = [1.4, 1.5], [300, 200]
        shared = {"approximant": "TEOBResumS", "f_lower": 20.0, "taper": "start", "srcmass2": 1.2}
        file.attrs.update(shared, static_args=list(shared), injtype="cbc")
    expected = [row | {"approximant": "LAL:TEOBResumS", "mass_2_source": 1.2} for row in TWO_ROWS]
    assert [entry.values for entry in read_table(tmp_path / "t.hdf")] == expected


@pytest.mark.filterwarnings("ignore:.*PyTables will pickle")
@pytest.mark.parametrize(
    "options", [{}, {"format": "table"}, {"format": "table", "data_columns": True}]
)
def test_pandas_tables_are_read_without_unpickling(tmp_path, options):
    table = pd.DataFrame(TWO_ROWS).assign(chi_1=[0.1, np.nan], label=["ab", "c"])
    table.to_hdf(tmp_path / "t.h5", key="injections", **options)
    expected = [TWO_ROWS[0] | {"chi_1": 0.1}, TWO_ROWS[1]]
    assert [entry.values for entry in read_table(tmp_path / "t.h5", ["label"])] == expected
    if options:
        assert read_table(tmp_path / "t.h5")[0].values["label"] == "ab"
    else:
        with pytest.raises(bnspe.InputError, match="pickled the column 'label'"):
            read_table(tmp_path / "t.h5")


def test_a_population_from_another_tool(shared):
    table = f"injection.file={shared / 'user_files' / 'BNS_pop_test.hdf5'}"
    analyses = small(table, "injection.approximant=TaylorF2").analyses
    first = analyses[0].injection.parameters
    assert len(analyses) == 100
    assert (first["mass_1"], first["lambda_2"]) == pytest.approx((1.39173203, 256.890116))


GWFAST = dict(Mc=1.2, eta=0.249, dL=0.2, thetaJN=0.5, Lambda1=300, Lambda2=500, chi1z=0.01, chi2z=0)
GWFAST |= dict(psi=0.3, Phicoal=1, theta=1.0, phi=2.0, tcoal=0.25)


@pytest.mark.parametrize("more", [{}, dict(ra=2.0, dec=np.pi / 2 - 1, tGPS=1.6e9, iota=0.5)])
def test_gwfast_s_names_and_units(tmp_path, more):
    with h5py.File(tmp_path / "cat.h5", "w") as file:
        file.update({name: [value] * 2 for name, value in (GWFAST | more).items()})
    table = "injection=", f"injection.file={tmp_path / 'cat.h5'}", "waveform.approximant=TEOBResumS"
    plan = bnspe.check(small(*table))
    row = plan["injections"][1]
    expected = dict(luminosity_distance=200, theta_jn=0.5, lambda_1=300, lambda_2=500, chi_1=0.01)
    expected |= dict(ra=2, dec=np.pi / 2 - 1)
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert (row["mass_1"] * row["mass_2"]) ** 3 / (row["mass_1"] + row["mass_2"]) == pytest.approx(
        1.2**5
    )
    sidereal = bilby.gw.utils.greenwich_mean_sidereal_time(row["geocent_time"]) / (2 * np.pi) % 1
    assert row["geocent_time"] == 1.6e9 if more else sidereal == pytest.approx(0.25, abs=1e-6)
    assert plan["files"][0]["columns"]["dL"] == "luminosity_distance [Gpc]"


def test_a_key_names_any_column_and_a_unit_counts(tmp_path):
    (path := tmp_path / "t.csv").write_text("heavy,dL,ra [deg],distance\n1.5,0.2,90,3\n")
    with pytest.raises(
        bnspe.InputError, match=r'unknown column .heavy.*\n.*injection.columns = \{ "heavy"'
    ):
        read_table(path)
    renamed = {"heavy": "mass_1", "dL": "luminosity_distance [Gpc]", "distance": "skip"}
    expected = dict(mass_1=1.5, luminosity_distance=200, ra=np.pi / 2)
    assert read_table(path, (), renamed)[0].values == pytest.approx(expected)
    for wrong, message in (
        ({"light": "mass_2"}, "has no column 'light'"),
        ({"heavy": "mas_1"}, "did you mean 'mass_1'"),
        ({"heavy": "mass_1 [lb]"}, "no unit of mass_1"),
    ):
        with pytest.raises(bnspe.InputError, match=message):
            read_table(path, (), renamed | wrong)
