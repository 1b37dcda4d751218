"""Strain files, and what they say of themselves."""

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries, TimeSeriesDict

import bnspe
from bnspe.inference import diagnostics
from bnspe.readers import quality
from bnspe.readers.strain import read_strain
from real_strain import RATE, START, noise, saved


@pytest.mark.parametrize("name", ["a.hdf5", "a.txt", "a.gwf"])
def test_formats_give_the_same_strain(tmp_path, name):
    values = noise(seconds=2)
    strain = read_strain(saved(tmp_path / name, values), None, "H1")
    assert (strain.start, strain.rate) == (START, RATE)
    np.testing.assert_allclose(strain.values, values, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "channel"),
    [("a.hdf5", None), ("a.gwf", None), ("a.gwf", "H1:TEST"), (f"H-H1_TEST-{START}-2.txt", None)],
)
def test_another_detectors_strain_is_refused(tmp_path, name, channel):
    with pytest.raises(bnspe.InputError, match="holds H1's strain, not L1's"):
        read_strain(saved(tmp_path / name, noise(seconds=2)), channel, "L1")


def frame(path, channels):
    series = TimeSeriesDict()
    for name, (values, unit) in channels.items():
        timing = {"t0": START, "sample_rate": len(values) / 4}
        series[name] = TimeSeries(values, name=name, channel=name, unit=unit, **timing)
    series.write(str(path))
    return path


def test_a_frames_only_strain_is_taken_with_its_flags(tmp_path):
    own, other, mask = noise(0, 4), noise(1, 4), np.array([127, 123, 123, 127], dtype=np.int32)
    channels = {"H1:GWOSC-4KHZ_R1_STRAIN": (own, ""), "H1:GWOSC-4KHZ_R1_DQMASK": (mask, "")}
    path = frame(tmp_path / "a.gwf", channels | {"L1:GDS-CALIB_STRAIN_CLEAN": (other, "")})
    assert np.array_equal(read_strain(path, None, "H1").values, own)
    assert read_strain(path, None, "H1").flags == (("CBC_CAT2", START + 1, START + 3),)
    assert np.array_equal(read_strain(path, None, "L1").values, other)
    with pytest.raises(bnspe.InputError, match=r"data.channels.H1: missing; .* has H1:"):
        read_strain(
            frame(tmp_path / "b.gwf", channels | {"H1:DCS_STRAIN": (other, "")}), None, "H1"
        )


def test_the_flags_of_a_published_file(shared):
    (path,) = (shared / "gw170817").glob("L-L1*")
    with h5py.File(path) as file:
        names = [tuple(file[place].asstr()[()]) for place in quality.HDF5_MASKS.values()]
    assert names == list(quality.FRAME_MASKS.values())
    flags = read_strain(path, None, "L1").flags_between(1187008870, 1187008883)
    assert flags == [
        ("BURST_CAT2", 1187008880, 1187008883),
        ("BURST_CAT3", 1187008880, 1187008883),
        ("NO_CW_HW_INJ", 1187008870, 1187008883),
    ]
    assert diagnostics.flag_warnings("L1", flags) == [
        "L1 fails BURST_CAT2 and BURST_CAT3 from GPS 1187008880 to 1187008883."
    ]
