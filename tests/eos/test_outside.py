"""Events of which there are only samples, against a closed form and against LIGO-Virgo."""

import bilby
import h5py
import numpy as np
import pytest
from astropy.cosmology import Planck15
from bilby.core.prior import PowerLaw, PriorDict, Uniform

import bnspe
from eos_helpers import FLAT, NAMES, factors, infer, load, toy_factors, toy_samples
from helpers import ROOT

MASSES, CLOSE = "Uniform(1, 1.9)", 0.15


def ranked(folder, names=NAMES, **event):
    return infer(folder, candidates=names, masses=MASSES, events=[event], overwrite=True)


def assert_agrees(summary, expected):
    """The first three lie among the samples; for the last, which does not, there is a limit."""
    assert factors(summary)[:3] == pytest.approx(expected[:3], abs=CLOSE)
    limits = [summary["candidates"][name]["upper_limit"] for name in NAMES]
    assert limits[:3] == [None] * 3
    assert expected[3] < limits[3] - summary["candidates"]["SLY"]["log_evidence"] < -2


@pytest.mark.slow
def test_a_known_likelihood_is_found_at_the_host_s_redshift_or_at_the_samples_(tmp_path):
    distance = Planck15.luminosity_distance(0.05).value
    toy_samples()[FLAT].assign(luminosity_distance=distance).to_csv(tmp_path / "s.csv")
    summary = ranked(tmp_path, samples="s.csv", flat_in=FLAT)
    assert_agrees(summary, toy_factors(0.05))
    assert 0 < summary["candidates"]["SLY"]["error"] < CLOSE
    hosted = ranked(tmp_path, samples="s.csv", flat_in=FLAT, redshift=0.0)
    assert factors(hosted)[:3] == pytest.approx(toy_factors(0.0)[:3], abs=CLOSE)
    error = hosted["candidates"]["H4"]["error"]
    assert factors(hosted)[3] == pytest.approx(toy_factors(0.0)[3], abs=3 * error)
    assert np.abs(toy_factors(0.05) - toy_factors(0.0)).max() > 1


def test_a_prior_that_is_flat_in_lambda_tilde_is_divided_out(tmp_path):
    samples = toy_samples(lambda x: -np.log(np.maximum(x["lambda_tilde"], 60)), count=3000)
    table = samples[["chirp_mass", "mass_ratio", "lambda_tilde"]].add_suffix("")
    table.rename(columns={"chirp_mass": "chirp_mass_source"}).to_csv(tmp_path / "s.dat", sep=" ")
    priors = dict(
        mass_1_source="Uniform(0.5, 3)",
        mass_2_source="Uniform(0.5, 3)",
        lambda_tilde="Uniform(0, 3000)",
    )
    summary = ranked(tmp_path, NAMES[:3], samples="s.dat", priors=priors)
    assert factors(summary, NAMES[:3]) == pytest.approx(toy_factors()[:3], abs=CLOSE)


@pytest.mark.parametrize("extension", ["hdf5", "json"])
def test_the_priors_that_a_bilby_result_records_are_divided_out(tmp_path, extension):
    priors = PriorDict(
        dict(chirp_mass=Uniform(1, 2), mass_ratio=PowerLaw(3, 0.5, 1))
        | dict(lambda_1=PowerLaw(-0.3, 0.01, 3000), lambda_2=PowerLaw(1, 0, 3000))
    )

    def log_prior(table):
        floored = table.assign(lambda_1=np.maximum(table["lambda_1"], 3))
        return sum(np.log(priors[name].prob(floored[name])) for name in priors) - 2 * np.log(
            table["mass_1"]
        )

    samples = toy_samples(log_prior, count=2000).reset_index(drop=True)
    result = bilby.core.result.Result(
        "r",
        str(tmp_path),
        search_parameter_keys=list(priors),
        priors=priors,
        posterior=samples.assign(redshift=0.02),
    )
    result.save_to_file(str(tmp_path / f"r.{extension}"), extension=extension)
    summary = ranked(tmp_path, result=f"r.{extension}")
    assert_agrees(summary, toy_factors(0.02))


def test_where_samples_run_out_there_is_a_limit_and_no_floor(tmp_path):
    toy_samples(width=45, count=2000).assign(redshift=0.0).to_csv(tmp_path / "s.csv")
    names = ["MPA1", "SLY", "H4", "MS1"]
    found = ranked(tmp_path, names, samples="s.csv", flat_in=FLAT)["candidates"]
    true = dict(
        zip(names, toy_factors(names=names, width=45) + found["SLY"]["log_evidence"], strict=True)
    )
    assert list(found)[2:] == ["H4", "MS1"]
    assert found["SLY"]["upper_limit"] is None
    for name in ("H4", "MS1"):
        assert true[name] < found[name]["upper_limit"] < found["SLY"]["log_evidence"]
    assert found["MS1"]["log_evidence"] < found["H4"]["log_evidence"] - 5


def test_one_of_several_analyses_is_chosen_by_name(tmp_path):
    with h5py.File(tmp_path / "all.h5", "w") as file:
        for label, centre in (("soft", 300), ("stiff", 900)):
            table = toy_samples(count=500, centre=centre)[FLAT].assign(redshift=0.01)
            file[f"{label}/posterior_samples"] = table.to_records(index=False)
    with pytest.raises(bnspe.InputError, match="key `analysis`; choose from soft, stiff"):
        load(tmp_path, events=[dict(result="all.h5", flat_in=FLAT)])
    with pytest.raises(bnspe.InputError, match="records no priors; state them"):
        load(tmp_path, events=[dict(result="all.h5", analysis="soft")])
    (event,) = load(
        tmp_path, events=[dict(result="all.h5", analysis="stiff", flat_in=FLAT)]
    ).eos.events
    assert event.intrinsic_samples[:, 2:4].mean() > 700


@pytest.mark.slow
def test_gw170817_has_the_radii_and_the_pressure_of_ligo_virgo(shared, tmp_path):
    folder = shared / "gw170817"
    samples = folder / "low_spin_PhenomPNRT_posterior_samples.dat.gz"
    event = f'{{samples="{samples}", flat_in={FLAT}, redshift=0.0099}}'
    settings = [f"{key}=" for key in ("data", "waveform", "priors", "eos.redshift")]
    config = bnspe.load_config(
        ROOT / "configs" / "gw170817_eos.toml", [*settings, f"eos.events=[{event}]"]
    )
    summary = bnspe.run(config, tmp_path, workers=1).summary
    theirs = np.loadtxt(folder / "Parametrized-EoS_maxmass_posterior_samples.dat")[:, 4:]
    for name, radii in zip(("radius_1", "radius_2"), theirs.T, strict=True):
        ours = [summary["events"][0][name][key] for key in ("lower", "median", "upper")]
        assert ours == pytest.approx(np.quantile(radii, [0.05, 0.5, 0.95]), abs=0.15)
    # They publish 3.5 (+2.7, -1.7) e34 in arXiv:1805.11581.
    pressure = [
        summary["parameters"]["pressure_2_saturation"][key] for key in ("lower", "median", "upper")
    ]
    assert pressure == pytest.approx([1.8e34, 3.5e34, 6.2e34], rel=0.1)
    assert summary["warnings"] == []
