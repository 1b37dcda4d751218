"""Events with black holes, higher modes and precession, against runs with `priors.eos`."""

import numpy as np
import pytest

import bnspe
from bnspe.eos.curves import MASS_STEP, MASSES
from bnspe.eos.population import Selection
from eos_helpers import infer
from helpers import at_snr, injected, small, tilted

NEAR = "priors.luminosity_distance=PowerLaw(2, 1, 150)"
NSBH = [*injected(mass_1=4.5, mass_2=1.2, lambda_1=0, lambda_2=2800), *at_snr(110), NEAR]
NSBH += ["waveform.approximant=IMRPhenomNSBH"]
NSBH += ["priors.mass_1=Uniform(3.5, 5.5)", "priors.mass_2=Uniform(1, 1.6)"]


def evidences(folder, names, settings, first, second, *more, **eos):
    """Give each candidate's ln Z from a run with free tides, and from a run of its own."""
    free = bnspe.run(small(*settings), folder / "free", workers=1).outdir
    summary = infer(folder, candidates=names, masses=second, events=[{"result": str(free)}], **eos)
    tied = [f"priors.{kind}_{star}=" for kind in ("mass", "lambda") for star in "12"]
    tied += [f"priors.mass_1_source={first}", f"priors.mass_2_source={second}", *more]
    direct = [
        bnspe.run(small(*settings, *tied, f"priors.eos={x}"), folder / x, workers=1).summary
        for x in names
    ]
    ours = np.array([summary["candidates"][name]["log_evidence"] for name in names])
    return summary, ours, np.array([x["evidence"]["log_bayes_factor"] for x in direct])


@pytest.mark.slow
def test_a_black_holes_partner_tells_of_matter(tmp_path):
    summary, ours, direct = evidences(
        tmp_path, ["WFF1", "MS1B"], NSBH, "Uniform(3.5, 5.5)", "Uniform(1, 1.6)"
    )
    assert np.ptp(direct) > 1
    assert ours - np.log(2) == pytest.approx(direct, abs=0.25)  # the black hole's density is 1/2
    (event,) = summary["events"]
    assert event["lambda_1"]["upper"] == 0
    assert event["radius_1"]["median"] == pytest.approx(2.953 * 4.5, rel=0.05)


@pytest.mark.slow
def test_a_body_above_the_maximum_mass_is_a_black_hole(tmp_path):
    """It is one for WFF1, whose stars end at 2.13 solar masses, and a star for MS1B."""
    settings = [*injected(mass_1=2.4, mass_2=1.3, lambda_1=0, lambda_2=600), *at_snr(60), NEAR]
    settings += ["waveform.approximant=IMRPhenomXAS_NRTidalv3", "data.noise=zero"]
    settings += ["priors.mass_1=Uniform(2, 2.7)", "priors.mass_2=Uniform(1.1, 1.6)"]
    settings += ["priors.lambda_1=Uniform(0, 5000)", "priors.lambda_2=Uniform(0, 5000)"]
    masses = "Uniform(1.1, 2.7)"
    _, ours, direct = evidences(
        tmp_path,
        ["WFF1", "MS1B"],
        settings,
        masses,
        masses,
        "priors.black_holes=true",
        black_holes=True,
    )
    assert ours == pytest.approx(direct, abs=0.25)


@pytest.mark.slow
def test_a_run_with_modes_and_precession_is_an_event(tmp_path):
    settings = ["waveform.approximant=TEOBResumS", "waveform.higher_modes=true", *tilted(0.3)]
    settings += [*injected(mass_1=1.6, mass_2=1.25, a_1=0.2, tilt_1=1.3, theta_jn=0.7)]
    settings += [*at_snr(40), NEAR, "priors.mass_1=Uniform(1.2, 1.8)"]
    settings += ["priors.mass_2=Uniform(1.2, 1.8)"]
    _, ours, direct = evidences(
        tmp_path, ["H4", "MS1B"], settings, "Uniform(1.2, 1.8)", "Uniform(1.2, 1.8)"
    )
    assert np.ptp(direct) > 1
    assert ours == pytest.approx(direct, abs=0.3)


@pytest.mark.slow
def test_an_event_must_hold_a_star_in_all_its_models(tmp_path):
    models = "waveform.approximant=[IMRPhenomD_NRTidalv2, IMRPhenomD]"
    bnspe.run(small(models, "sampler.samples=100"), tmp_path / "run", workers=1)
    for folder, message in (("run", "models disagree"), ("run/models/IMRPhenomD", "two black")):
        with pytest.raises(bnspe.InputError, match=message):
            infer(tmp_path, candidates=["SLY"], events=[{"result": folder}])


def test_only_the_star_beside_a_black_hole_is_drawn_from_the_population():
    density = np.where(np.isclose(MASSES, 1.4), 1 / MASS_STEP, 0.0)
    volume = Selection.named("volume")
    selection = Selection(volume.name, volume.chirp_masses, volume.fractions, black_hole=6.0)
    chirp_mass = (6 * 1.4) ** 0.6 / 7.4**0.2
    assert selection.log_fraction(density) == pytest.approx(2.5 * np.log(chirp_mass / 1.2))
