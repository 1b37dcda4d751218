"""The inputs that earlier releases got wrong."""

import math

import pytest

import bnspe


@pytest.fixture
def load(shared):
    return lambda path, *overrides: bnspe.load_config(shared / "faults" / path, overrides).analyses


def test_cos_theta_jn(load):
    assert load("cos-theta-jn/config.toml")[0].priors["theta_jn"].rescale(0.5) == pytest.approx(
        math.pi / 3
    )


@pytest.mark.parametrize(("name", "cell"), [("config", "#N/A"), ("curve", "#DIV/0!")])
def test_error_cell_row(load, name, cell):
    with pytest.raises(bnspe.InputError, match=f"line 3.*{cell}"):
        load(f"error-cell-row/{name}.toml")


def test_mixed_blanks(load):
    assert load("mixed-blanks/config.toml")[0].detectors[0].curve.frequencies.tolist() == [
        10,
        50,
        100,
        2100,
    ]


def test_simulation_id(load):
    assert [x.injection.parameters["mass_1"] for x in load("simulation-id/config.toml")] == [
        1.45,
        1.5,
    ]


def test_source_frame_hint(load):
    values = load("source-frame-hint/config.toml")[0].injection.parameters
    assert values["mass_1"] * 0.9**0.6 / 1.9**0.2 == pytest.approx(1.2499, abs=1e-4)


@pytest.mark.parametrize("overrides", [[], ["injection.eos=SLY"]])
def test_xml_tides(load, overrides):
    values = load("xml-tides/config.toml", *overrides)[0].injection.parameters
    assert (values["lambda_1"], values["lambda_2"]) == (900, 1500)


def checked(shared, path, *overrides):
    return bnspe.check(bnspe.load_config(shared / "faults" / path, overrides))


def ranked(shared, tmp_path, path):
    return bnspe.run(bnspe.load_config(shared / "faults" / path), tmp_path, workers=1).summary


@pytest.mark.parametrize(
    ("path", "mass", "expected"),
    [
        ("eos-energy-per-baryon/headed.dat", 1.4, (12.49, 449)),
        *(
            (f"eos-guessed-columns/{x}", 1.4, (11.70, 295.6))
            for x in ("table.dat", "lorene.d", "eos.table", "table.rns")
        ),
        *((f"eos-star-tables/{x}.dat", 1.4, (11.71, 295.6)) for x in ("mass_radius_k2", "padded")),
        ("eos-star-tables/twin.dat", 1.31, (11.8, 402)),
    ],
)
def test_eos_tables(shared, path, mass, expected):
    eos = bnspe.load_eos(shared / "faults" / path)
    assert (eos.radius(mass), eos.tidal_deformability(mass)) == pytest.approx(expected, rel=3e-3)


def test_a_chemical_potential(shared):
    with pytest.raises(bnspe.InputError, match="columns"):
        bnspe.load_eos(shared / "faults" / "eos-guessed-columns" / "mu_p.dat")


@pytest.mark.parametrize("name", ["lalinference", "gwxtreme", "pycbc", "described"])
def test_samples_layouts(shared, name):
    assert checked(shared, f"samples-layouts/{name}.toml")["files"][0]["rows_used"] == 250


@pytest.mark.parametrize(
    ("path", "expected", "within"),
    [
        ("samples-all-limits/config.toml", {"MPA1": -0.64, "WFF1": -2.97}, 0.1),
        ("samples-negative-tides/with.toml", {"WFF1": -0.09, "MPA1": -0.52, "H4": -4.39}, 0.25),
        ("samples-weights/log_weight.toml", {"WFF1": math.log(0.005)}, 0.15),
    ],
)
@pytest.mark.slow
def test_samples_give_their_bayes_factors(shared, tmp_path, path, expected, within):
    found = ranked(shared, tmp_path, path)["candidates"]
    factors = {
        name: found[name]["log_evidence"] - found["SLY"]["log_evidence"] for name in expected
    }
    assert factors == pytest.approx(expected, abs=within)
    assert all(found[name]["upper_limit"] is None for name in ("SLY", *expected))


def test_masses_that_exclude_a_star(shared, tmp_path):
    with pytest.raises(bnspe.InputError, match=r"eos\.masses: light has stars of about 1\.5"):
        ranked(shared, tmp_path, "eos-masses-exclude-star/light.toml")


def test_gwfast_catalogue(shared):
    rows = checked(shared, "gwfast-catalogue/config.toml")["injections"]
    assert [(x["luminosity_distance"], x["lambda_2"]) for x in rows] == [(200, 500)] * 2


def test_an_injection_outside_the_prior(shared):
    assert "lambda_2" in checked(shared, "injections/subsolar.toml")["warnings"][0]
    wide = [f"priors.lambda_{k}=Uniform(0, 100000)" for k in (1, 2)]
    uncut = checked(shared, "injections/subsolar.toml", *wide, "priors.restrict_to_domain=false")
    assert not uncut["warnings"]


@pytest.mark.slow
def test_a_prior_that_cuts_off_gw170817(shared, tmp_path):
    path = shared / "faults" / "inconsistent-inputs" / "real.toml"
    config = bnspe.load_config(path, ["priors.chirp_mass=Uniform(1.18, 1.1965)"])
    assert bnspe.run(config, tmp_path, workers=1).summary["prior_edges"] == {"chirp_mass": 1.1965}
