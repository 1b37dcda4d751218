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
