"""Known samples in other programs' layouts and in random ones: read rightly, or refused."""

import json

import bilby
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import constants

import bnspe
from bnspe.readers.samples.reader import read_samples

COUNT, SUN = 250, 1.988409870698051e30
RNG = np.random.default_rng(0)
TRUE = {
    "mass_1": RNG.uniform(1.4, 1.6, COUNT),
    "mass_2": RNG.uniform(1.1, 1.3, COUNT),
    "lambda_1": RNG.uniform(0, 500, COUNT),
    "lambda_2": RNG.uniform(0, 900, COUNT),
    "luminosity_distance": RNG.uniform(100, 300, COUNT),
    "weight": np.append(1, RNG.uniform(0.01, 1, COUNT - 1)),
}
M1, M2, L1, L2, DISTANCE, WEIGHT = TRUE.values()
#: By quantity: headings, and the values under each.
SPELLINGS = {
    "mass_1": {"mass_1": M1, "m1": M1, "mass1": M1, "m1 [kg]": M1 * SUN, "M1 (solar masses)": M1},
    "mass_2": {"mass_2": M2, "m2_detector_frame_Msun": M2, "mass2 [g]": M2 * SUN * 1e3},
    "lambda_1": {"lambda_1": L1, "lambda1": L1, "Lambda1 [1e36 g cm^2 s^2]": L1 / 100},
    "lambda_2": {"lambda_2": L2, "Lambda2": L2},
    "luminosity_distance": {
        **dict.fromkeys(("distance", "dist", "luminosity_distance [Mpc]"), DISTANCE),
        **dict.fromkeys(("luminosity_distance [Gpc]", "distance_Gpc", "Dist"), DISTANCE / 1e3),
        "logdistance": np.log(DISTANCE),
        "distance [ly]": DISTANCE * 1e6 * constants.parsec / constants.light_year,
    },
    "weight": {
        **dict.fromkeys(("weight", "weights", "w", "prob", "sample_weight", "p"), WEIGHT),
        **dict.fromkeys(("log_weight", "logwt", "ln_weights", "logw"), np.log(WEIGHT) - 700),
        "log10_weight": np.log10(WEIGHT),
    },
}
EXTRAS = ("log_likelihood", "logl", "ra", "chi_eff", "log_prior", "cycle", "network_snr")


def is_right(samples, names=TRUE):
    found = samples.columns
    return all(np.allclose(found.get(name, 0), TRUE[name], rtol=1e-6) for name in names)


def as_text(path, table, rng):
    text = table.to_csv(sep=rng.choice([" ", "\t", ",", ";"]), index=rng.random() < 0.3)
    path.write_text(rng.choice(["", "# Samples of mass and radius\n"]) + text)


def as_lalinference_text(path, table, _):
    path.write_text(table.to_csv(sep="\t", index=False).replace("\n", "\t\n", 1))


def as_gwxtreme(path, table, _):
    path.write_text(json.dumps({"posterior": {"content": table.to_dict("list")}}))


def as_archive(path, table, _):
    with path.open("wb") as file:
        np.savez(file, **table.to_dict("series"))


def as_pycbc(path, table, _):
    with h5py.File(path, "w") as file:
        file.create_group("samples").update({name: table[name].to_numpy() for name in table})


def as_lalinference(path, table, _):
    with h5py.File(path, "w") as file:
        file["lalinference/lalinference_nest/posterior_samples"] = table.to_records(index=False)
        file["lalinference/lalinference_nest/nested_samples"] = table.to_records(index=False)[:9]


WRITERS = [as_text, as_lalinference_text, as_gwxtreme, as_archive, as_pycbc, as_lalinference]


@pytest.mark.parametrize("write", WRITERS)
def test_each_program_s_file_is_read_as_it_comes(tmp_path, write):
    write(tmp_path / "s.npz", pd.DataFrame(TRUE), np.random.default_rng(0))
    samples = read_samples(tmp_path / "s.npz")
    assert is_right(samples) and samples.reading.rows == COUNT


@pytest.mark.slow
def test_random_layouts_are_read_rightly_or_refused(tmp_path):
    rng, read, tables = np.random.default_rng(2026), 0, 300
    for _ in range(tables):
        headings = {name: rng.choice(list(options)) for name, options in SPELLINGS.items()}
        table = {heading: SPELLINGS[name][heading] for name, heading in headings.items()}
        table |= {name: rng.normal(size=COUNT) for name in rng.choice(EXTRAS, rng.integers(4))}
        write = WRITERS[rng.integers(len(WRITERS))]
        write(tmp_path / "s.npz", pd.DataFrame(table)[rng.permutation(list(table))], rng)
        try:
            samples = read_samples(tmp_path / "s.npz")
        except bnspe.InputError as error:
            assert "columns = {" in str(error), (write, list(table))
        else:
            read += 1
            assert is_right(samples), (write, list(table))
    assert read > tables / 5


@pytest.mark.parametrize("heading", ["w", "prob", "importance_weight"])
def test_a_column_that_may_be_a_weight_is_asked_about(tmp_path, heading):
    pd.DataFrame(TRUE).rename(columns={"weight": heading}).to_csv(path := tmp_path / "s.csv")
    with pytest.raises(bnspe.InputError, match=f"{heading} may be a weight"):
        read_samples(path)
    assert is_right(read_samples(path, stated={heading: "weight"}))
    assert "weight" not in read_samples(path, stated={heading: "skip"}).columns
    with pytest.raises(bnspe.InputError, match="'W2', which is no heading"):
        read_samples(path, stated={"W2": "weight"})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"weight": WEIGHT - 0.5}, "must not be negative"),
        ({"log_weight": -WEIGHT}, "weights and log weights differ"),
        ({"m1_source": M1, "srcmass1": M2}, "stand for the same quantity, and differ"),
        ({"q": M1 / M2}, "inverse_mass_ratio"),
        ({"mass_2": np.append(M2[1:], np.nan)}, "row 250|line 251"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, more, message):
    pd.DataFrame(TRUE | more).to_csv(tmp_path / "s.csv", index=False)
    with pytest.raises(bnspe.InputError, match=message):
        read_samples(tmp_path / "s.csv")


def test_pycbc_s_ratio_is_turned_over_and_its_chains_are_refused(tmp_path):
    as_pycbc(path := tmp_path / "s.hdf", pd.DataFrame({"mchirp": M1, "q": M1 / M2}), None)
    np.testing.assert_allclose(read_samples(path).columns["mass_ratio"], M2 / M1)
    with h5py.File(path, "w") as file:
        file["samples/mass1"] = np.ones((10, 300))
    with pytest.raises(bnspe.InputError, match="pycbc_inference_extract_samples"):
        read_samples(path)


def test_nicer_s_tables(tmp_path):
    comments = "Column 1: equatorial radius in km\nColumn 2: mass in solar masses\nColumn 3: weight"
    np.savetxt(path := tmp_path / "s.txt", np.c_[10 * M2, M1, WEIGHT], header=comments)
    described = read_samples(path).columns
    np.savetxt(path, np.c_[WEIGHT, -DISTANCE, M1, 1e4 * M2])
    with pytest.raises(bnspe.InputError, match=r'no heading .* columns = \["mass"'):
        read_samples(path)
    bare = read_samples(path, stated=["weight", "skip", "mass", "radius [m]"]).columns
    for columns in (described, bare):
        np.testing.assert_allclose(
            [columns[x] for x in ("mass", "radius", "weight")], [M1, 10 * M2, WEIGHT]
        )


@pytest.mark.parametrize("extension", ["hdf5", "json"])
def test_a_reweighted_result_of_bilby_is_not_weighted_twice(tmp_path, extension):
    nested = pd.DataFrame(TRUE).rename(columns={"weight": "weights"})
    nested = nested.assign(log_likelihood=0.0, log_prior=0.0)
    priors = bilby.prior.PriorDict({"lambda_1": bilby.prior.Uniform(0, 500)})
    result = bilby.result.Result(
        "r",
        str(tmp_path),
        search_parameter_keys=["lambda_1"],
        priors=priors,
        posterior=nested,
        nested_samples=nested,
        log_evidence=0.0,
        meta_data={},
    )
    result.save_to_file(str(path := tmp_path / f"r.{extension}"), extension=extension)
    assert "weight" in read_samples(path).columns
    reweighted = bilby.result.reweight(result, use_nested_samples=True)
    reweighted.save_to_file(str(path), extension=extension)
    assert np.ptp(reweighted.posterior["weights"]) > 0
    assert "weight" not in read_samples(path).columns


def test_too_many_samples_are_refused_before_they_are_loaded(tmp_path):
    (tmp_path / "s.txt").write_text("m r\n" + "1 9\n" * 15_000_000)
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.create_dataset("posterior/mass_1", (2 * 10**9,), float, chunks=(1000,))
    with h5py.File(tmp_path / "b.hdf5", "w") as file:
        kind = [("mass_1", float), ("mass_2", float)]
        file.create_dataset("one/posterior_samples", (2 * 10**9,), kind, chunks=(1000,))
    np.savez_compressed(tmp_path / "s.npz", mass=np.zeros(6_000_000, np.int8))
    for name in ("s.txt", "a.hdf5", "b.hdf5", "s.npz"):
        with pytest.raises(bnspe.InputError, match="more than the limit of 5,000,00"):
            read_samples(tmp_path / name)


@pytest.mark.parametrize("write", [as_gwxtreme, as_archive, as_pycbc, as_text])
@pytest.mark.parametrize("kept", [0, 0.501])
def test_a_file_that_was_cut_short_is_refused(tmp_path, write, kept):
    write(path := tmp_path / "s.npz", pd.DataFrame(TRUE), np.random.default_rng(0))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(bnspe.InputError, match=r"s\.npz"):
        read_samples(path)


def test_the_first_row_of_a_bare_table_is_never_taken_for_its_heading(tmp_path):
    pd.DataFrame(np.c_[M1, 10 * M2]).to_csv(path := tmp_path / "s.csv", index=False)
    assert read_samples(path, stated=["mass", "radius"]).reading.rows == COUNT
    path.write_text("n/a,12.5\n" + path.read_text().partition("\n")[2])
    with pytest.raises(bnspe.InputError, match="line 1: 'n/a' is not a number"):
        read_samples(path, stated=["mass", "radius"])
