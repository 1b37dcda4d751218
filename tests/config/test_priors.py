"""Users' prior files against the models' domains."""

import numpy as np
import pytest

import bnspe
from helpers import PAPER


def prior_file(path, *overrides):
    settings = ["priors=", f"priors.file={path}", "waveform.approximant=TEOBResumS", *overrides]
    return bnspe.load_config(PAPER, settings).analyses[0]


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("128s_tidal_lowspin", ["tilt_1", "tilt_2", "mass_ratio"]),
        ("GW170817", ["tilt_1", "tilt_2", "mass_ratio"]),
        ("aligned_spins_bns_tides_on", ["mass_ratio", "chi_1", "chi_2"]),
    ],
)
def test_priors_beyond_the_model_are_listed_or_restricted(shared, name, listed):
    path = shared / "user_files" / f"{name}.prior"
    with pytest.raises(bnspe.InputError, match="restrict_to_domain") as caught:
        prior_file(path)
    assert all(f": {entry} " in str(caught.value) for entry in listed if "tilt" not in entry)
    assert ("waveform.precession = true" in str(caught.value)) == ("tilt_1" in listed)
    analysis = prior_file(path, "priors.restrict_to_domain=true")
    assert [line.split()[0] for line in analysis.restrictions] == listed
    assert analysis.priors["mass_ratio"].minimum == pytest.approx(1 / 3)


def test_old_prior_file_with_iota(shared):
    path = shared / "user_files" / "bns.prior"
    with pytest.raises(bnspe.InputError, match="outside the time prior"):
        prior_file(path)
    assert prior_file(path, "injection.geocent_time=0").priors["theta_jn"].maximum == np.pi
