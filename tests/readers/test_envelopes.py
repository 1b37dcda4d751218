"""Calibration envelopes against bilby's reading of them."""

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.physics.calibration import phase_factor
from bnspe.readers.envelopes import read_envelope
from helpers import envelope, small


def assert_as_in_bilby(path, band):
    ours = read_envelope(path, "L1", band)
    theirs = bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
        str(path), *band, 10, "L1", correction_type="data"
    )
    assert list(ours.priors()) == list(theirs)
    for name, prior in ours.priors().items():
        assert prior.rescale(0.9) == pytest.approx(theirs[name].rescale(0.9), rel=1e-8)
    errors = np.random.default_rng(0).normal(ours.means, ours.deviations)
    frequencies = np.geomspace(*band, 200)
    amplitude, phase = errors @ ours.basis(frequencies)
    expected = ours.bilby_model().get_calibration_factor(frequencies, **ours.named(errors))
    np.testing.assert_allclose((1 + amplitude) * phase_factor(phase), expected, rtol=1e-10)


def test_an_envelope_corrects_the_data(tmp_path):
    path = envelope(tmp_path / "e.txt", median=(1.25, 0.1))
    assert_as_in_bilby(path, (20, 1024))
    np.testing.assert_allclose(read_envelope(path, "L1", (20, 1024)).means.T, [[-0.2, -0.1]] * 10)


def test_the_published_envelope(shared):
    assert_as_in_bilby(shared / "gw170817" / "L1_CalEnv.txt", (20, 2048))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1 0 0.9 -0.1", "rows of 5 columns"),
        ("0 0 -0.1 -0.1 0.1 0.1", "not near 1"),
        ("1 0 0.9 -10 1.1 10", "phase not near 0"),
        ("0.9 -0.1 1 0 1.1 0.1", "median is not between"),
    ],
)
def test_other_layouts_are_refused(tmp_path, row, message):
    (tmp_path / "e.txt").write_text(f"10 {row}\n4096 {row}\n")
    with pytest.raises(bnspe.InputError, match=message):
        read_envelope(tmp_path / "e.txt", "H1", (20, 1024))


def test_an_envelope_must_cover_the_band_and_be_there_to_draw_from(tmp_path):
    with pytest.raises(bnspe.InputError, match="covers 10 to 4096 Hz"):
        read_envelope(envelope(tmp_path / "e.txt"), "H1", (5, 1024))
    with pytest.raises(bnspe.InputError, match=r"add \[data.calibration\]"):
        small("injection.calibration_error=true")


def test_the_content_of_an_envelope_tells_configs_apart(tmp_path):
    def identity(name, amplitude):
        path = envelope(tmp_path / name, amplitude)
        return small(f"data.calibration.H1={path}").analyses[0].identity

    assert identity("a", 0.1) == identity("b", 0.1) != identity("a", 0.25)


@pytest.mark.parametrize("kind", ["data", "template"])
def test_either_convention_gives_bilby_s_priors(tmp_path, kind):
    path = envelope(tmp_path / "e.txt", median=(1.02, 0.01))
    settings = "data.detectors=[V1]", f"data.calibration.V1={path}"
    config = small(*settings, f"data.calibration_correction_type={kind}")
    ours = config.analyses[0].detectors[0].calibration.priors()
    theirs = bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
        str(path), 80, 1024, 10, "V1", correction_type=kind
    )
    for name in ("recalib_V1_amplitude_3", "recalib_V1_phase_3"):
        assert (ours[name].mu, ours[name].sigma) == pytest.approx(
            (theirs[name].mu, theirs[name].sigma)
        )
    assert bnspe.check(config)["warnings"] == []
    assert "data.calibration_correction_type.V1" in bnspe.check(small(*settings))["warnings"][0]
    envelope(path)
    assert bnspe.check(small(*settings))["warnings"] == []
