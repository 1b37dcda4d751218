"""Recovery models by name, alone and in lists."""

import pytest

import bnspe
from bnspe.results import folder
from helpers import small

BOTH = "waveform.approximant=[TaylorF2,TEOBResum]"
WIDE = ("priors.lambda_1=Uniform(0, 8000)", "priors.chi_1=Uniform(-0.7, 0.7)")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["waveform.approximant=IMRPhenomD_NRTidal_v2"], "did you mean 'IMRPhenomD_NRTidalv2'"),
        (["waveform.approximant=IMRPhenomXPHM"], "neither a tidal model that bnspe has"),
        (["waveform.approximant=TaylorF2Ecc"], "it is TaylorF2 with an eccentricity"),
        (["injection.approximant=TaylorF2Ecc"], "it is TaylorF2 with an eccentricity"),
        (["priors.mass_1=Gaussian(1.4, 0.1)"], "use TruncatedGaussian"),
        (["priors.cos_theta_jn=Gaussian(0, 0.1)"], "use TruncatedGaussian"),
        (["waveform.approximant=LAL:TEOBResumS"], "can only be injected"),
        (["waveform.approximant=EOB:TEOBResumS"], "can only be injected"),
        (["waveform.approximant=absent.hdf5"], "waveform.approximant: .*absent.hdf5"),
        (["waveform.approximant=[]"], "list at least one model"),
        (["waveform.approximant=[TaylorF2,LAL:TaylorF2]"], "two models are called TaylorF2"),
        (["waveform.approximant=TaylorF2", "priors.mass_1=Uniform(1.3, 12)"], "mass_ratio reaches"),
        ([BOTH, *WIDE], "bnspe's own limits for TaylorF2 and the domain of TEOBResum"),
        ([BOTH, "sampler.name=emcee"], "gives no evidence"),
        (["waveform.reference_frequency=1000"], "too near the merger"),
        (["waveform.reference_frequency=5"], "below TEOBResum's range"),
        (
            [
                *("waveform.approximant=IMRPhenomD_NRTidal", "data.minimum_frequency=300"),
                "priors.mass_1=Uniform(1.3, 9)",
            ],
            "merge below 300 Hz",
        ),
    ],
)
def test_models_that_cannot_serve_are_refused(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)


def test_a_list_of_one_is_a_single_run_and_each_of_a_list_is_one_too():
    (alone,) = small("waveform.approximant=TaylorF2").analyses
    assert small("waveform.approximant=[LAL:TaylorF2]").runs[0].identity == alone.identity
    first, second = small(BOTH).analyses
    assert first.identity == alone.identity
    assert second.identity == small("injection.approximant=TaylorF2").analyses[0].identity
    plan = bnspe.check(small(BOTH))
    assert (plan["waveform"], plan["runs"], len(plan["injections"])) == (
        ["TaylorF2", "TEOBResum"],
        2,
        1,
    )


def test_compared_models_share_one_restricted_prior_which_their_configs_repeat(tmp_path):
    (comparison,) = small(BOTH, *WIDE, "priors.restrict_to_domain=true").runs
    for run in (comparison, *comparison.analyses):
        (tmp_path / "again.toml").write_bytes(folder.config_text(run))
        again = bnspe.load_config(tmp_path / "again.toml")
        assert again.runs[0].identity == run.identity
        for priors in (analysis.priors for analysis in again.analyses):
            assert (priors["lambda_1"].minimum, priors["lambda_1"].maximum) == (50, 5000)
            assert priors["chi_1"].peak == 0
