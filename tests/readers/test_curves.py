"""Noise curves as users save them."""

import numpy as np
import pytest

import bnspe
from bnspe.readers.curves import read_curve
from helpers import small


def test_shared_curves_are_read_and_their_kind_is_checked(shared):
    folder = shared / "user_files"
    power, amplitude = (
        read_curve(folder / f"KAGRA_design_{kind}.txt", kind) for kind in ("psd", "asd")
    )
    np.testing.assert_allclose(power.power, amplitude.power, rtol=1e-6)
    assert read_curve(folder / "bilby_pipe_psd.txt", "psd").frequencies[0] == 9
    with pytest.raises(bnspe.InputError, match="that of an amplitude spectrum"):
        read_curve(folder / "KAGRA_design_asd.txt", "psd")
    with pytest.raises(bnspe.InputError, match="that of a power spectrum"):
        read_curve(folder / "KAGRA_design_psd.txt", "asd")


def test_a_damaged_first_row_of_a_curve_is_no_title(tmp_path):
    (tmp_path / "c.csv").write_text("f,asd\nn/a,1e-23\n20,2e-23\n30,3e-23\n")
    with pytest.raises(bnspe.InputError, match="line 2"):
        read_curve(tmp_path / "c.csv", "asd")


def test_a_curve_must_cover_the_band(tmp_path):
    (tmp_path / "c.csv").write_text(";f;asd\n0;10;1,5e-23\n1;500;2,5e-23\n")
    with pytest.raises(bnspe.InputError, match=r"data.asd.H1.*covers 10 to 500 Hz"):
        small(f"data.asd.H1={tmp_path / 'c.csv'}")


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell):
    (tmp_path / "c.csv").write_text(f"#NOTE\n10,1e-23\n{cell},2e-23\n30,3e-23\n")
    with pytest.raises(bnspe.InputError, match="line 3"):
        read_curve(tmp_path / "c.csv", "asd")


@pytest.mark.parametrize("first", ["10,#N/A", "10,", "#NV,1e-23", "10,n/a", "#N/A,#N/A"])
def test_no_first_row_vanishes(tmp_path, first):
    (tmp_path / "c.csv").write_text(f"f,asd\n{first}\n20,2e-23\n30,3e-23\n")
    with pytest.raises(bnspe.InputError, match="line 2"):
        read_curve(tmp_path / "c.csv", "asd")


@pytest.mark.parametrize("column", [3, "L1", "l1"])
def test_a_column_of_a_wider_file(tmp_path, column):
    (tmp_path / "c.dat").write_text(
        "# Freq H1 L1\n0 1e-46 2e-46\n1 1e-46 2e-46\n2048\t3e-46 4e-46\n"
    )
    path = f"data.psd.L1.file={tmp_path / 'c.dat'}"
    (analysis,) = small(path, f"data.psd.L1.column={column}").analyses
    assert analysis.detectors[1].curve.power.tolist() == [2e-46, 2e-46, 4e-46]
    assert analysis.identity != small(path, "data.psd.L1.column=2").analyses[0].identity
    for wrong in (None, 1, 4, "V1"):
        with pytest.raises(bnspe.InputError, match=r"column = 2 }, giving .* Freq, H1, L1"):
            read_curve(tmp_path / "c.dat", "psd", "L1", wrong)


def test_an_empty_cell_does_not_shift_a_wider_file(tmp_path):
    (tmp_path / "c.csv").write_text("10,1e-46,2e-46,\n20,,2e-46,3e-46\n")
    with pytest.raises(bnspe.InputError, match="line 2: has an empty cell"):
        read_curve(tmp_path / "c.csv", "psd", "H1", 2)


def test_a_ligo_lw_spectrum_is_read_as_lal_does(shared):
    series, utils = pytest.importorskip("lal.series"), pytest.importorskip("igwn_ligolw.utils")
    path = shared / "user_files" / "G211117_psd.xml.gz"
    document = utils.load_filename(str(path), contenthandler=series.PSDContentHandler)
    for name, expected in series.read_psd_xmldoc(document).items():
        curve = read_curve(path, "psd", name)
        assert np.array_equal(curve.power, expected.data.data)
        assert curve.frequencies[-1] == expected.deltaF * (expected.data.length - 1)
    with pytest.raises(bnspe.InputError, match="no spectrum of V1; it has those of H1, L1"):
        read_curve(path, "psd", "V1")
