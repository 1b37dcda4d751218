"""The keys of higher modes, precession and black holes."""

import pytest

import bnspe
from bnspe.physics import parameters, spins
from bnspe.results import folder
from helpers import PAPER, injected, small, tilted

OURS, XP = "waveform.approximant=TEOBResumS", "waveform.approximant=IMRPhenomXP_NRTidalv3"
BY_EOS = injected(lambda_1="", lambda_2="", eos="SLY")
TIED = ["priors.lambda_1=", "priors.lambda_2=", "priors.eos=SLY"]
HEAVY = [*injected(mass_1=2.6), "priors.mass_1=Uniform(1.3, 3)"]


def test_the_segment_holds_the_44_mode_from_the_lowest_frequency():
    settings = OURS, "data.minimum_frequency=40"
    (plain,), (whole,) = (
        small(*settings, *x).analyses for x in ([], ["waveform.higher_modes=true"])
    )
    needed = parameters.signal_duration(1.3 * 0.5**0.2, 1.0, 20.0)
    assert plain.segment.duration < needed < whole.segment.duration
    assert whole.injection.model.physics.higher_modes


@pytest.mark.parametrize(
    ("settings", "precesses"),
    [
        ([], True),
        (["waveform.precession=false"], False),
        (["priors.restrict_to_domain=true"], False),
        (["priors.restrict_to_domain=true", "waveform.precession=true"], True),
    ],
)
def test_tilts_precess_unless_the_config_keeps_them_aligned(settings, precesses):
    (analysis,) = small(XP, *tilted(0.89), *settings).analyses
    assert (analysis.spins is not None) is precesses
    assert ("tilt_1" in analysis.stated_priors) is precesses


@pytest.mark.parametrize("stated", [None, True, False])
def test_drawn_injections_precess_with_the_recovery_or_as_stated(stated):
    source = "mass_1 mass_2 lambda_1 lambda_2 ra dec psi theta_jn phase luminosity_distance"
    settings = injected(**dict.fromkeys(source.split(), ""), draw=2)
    settings += [] if stated is None else injected(precession=str(stated).lower())
    for analysis in small(XP, *tilted(0.5), *settings).analyses:
        assert spins.precesses(analysis.injection.parameters) is (stated is not False)


def test_the_stored_config_gives_the_same_analysis(tmp_path):
    settings = [OURS, *tilted(0.89), "waveform.precession=true", "waveform.higher_modes=true"]
    settings += ["priors.restrict_to_domain=true", *injected(higher_modes="false")]
    (first,) = small(*settings).analyses
    (tmp_path / "config.toml").write_bytes(folder.config_text(first))
    (second,) = bnspe.load_config(tmp_path / "config.toml").analyses
    assert second.identity == first.identity and second.spins.priors["a_1"].maximum == 0.5
    assert second.waveform.physics.higher_modes and not second.injection.model.physics.higher_modes


def test_each_model_of_a_comparison_has_the_tides_of_its_own_stars():
    names = "[IMRPhenomD_NRTidalv2, IMRPhenomNSBH, IMRPhenomD]"
    config = small(f"waveform.approximant={names}", "priors.mass_ratio=Constraint(0, 1)")
    largest = [[x.priors[f"lambda_{star}"].maximum for star in "12"] for x in config.analyses]
    assert largest == [[5000, 5000], [0, 5000], [0, 0]]
    assert len({str(x.injection.parameters) for x in config.analyses}) == 1


def test_a_body_above_the_maximum_mass_is_a_black_hole_on_request():
    with pytest.raises(bnspe.InputError, match=r"injection\.black_holes = true"):
        small(XP, *BY_EOS, *HEAVY)
    (analysis,) = small(XP, *BY_EOS, *HEAVY, *TIED, "priors.black_holes=true").analyses
    assert analysis.injection.parameters["lambda_1"] == 0
    assert analysis.injection.parameters["lambda_2"] == pytest.approx(320, rel=0.05)
    assert not analysis.restrictions


def test_a_light_star_is_within_lals_models():
    light = injected(mass_2=0.6, lambda_1="", lambda_2="", eos="MS1B")
    priors = "priors.mass_2=Uniform(0.5, 1)", "priors.lambda_2=Uniform(0, 100000)"
    assert small(XP, *light, *priors).analyses[0].injection.parameters["lambda_2"] > 34_000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([XP, "waveform.precession=true"], "the priors have no in-plane spin"),
        (["waveform.approximant=TaylorF2", *tilted(0.05)], "which is not in TaylorF2"),
        ([OURS, *tilted(0.89)], "a_1 reaches 0.89, beyond 0.5"),
        ([XP, *tilted(0.5), "priors.a_2=Uniform(0, 0.05)"], "both need the same priors"),
        ([*injected(approximant="SpinTaylorT4", higher_modes="true")], "cannot be added"),
        ([XP, "priors.black_holes=true"], "needs priors.eos"),
        (["waveform.approximant=IMRPhenomD"], "that body is a black hole"),
        (["waveform.approximant=IMRPhenomNSBH", *injected(lambda_1=0)], "mass_ratio"),
        (["eos.black_holes=true"], "needs eos.masses"),
    ],
)
def test_what_cannot_be_had_is_refused(settings, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*settings)


def test_restrict_to_domain_cuts_lambda_where_the_releases_did():
    settings = ["waveform.approximant=IMRPhenomD_NRTidalv2", "priors.lambda_2=Uniform(0,20000)"]
    (whole,) = bnspe.load_config(PAPER, settings).analyses
    (cut,) = bnspe.load_config(PAPER, [*settings, "priors.restrict_to_domain=true"]).analyses
    assert (whole.priors["lambda_2"].maximum, cut.priors["lambda_2"].maximum) == (20_000, 10_000)
    assert cut.identity == "21c73fc5d7c4c5057504515bf41de0c6"  # as 00698fd gives it
