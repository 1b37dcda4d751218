"""Tables, noise curves and priors as users save them."""

import gzip

import bilby
import numpy as np
import pytest
from conftest import PAPER, ROOT, small
from hypothesis import given
from hypothesis import strategies as st

import bnspe
from bnspe.readers.curves import read_curve
from bnspe.readers.prior_syntax import parse_prior
from bnspe.readers.tables import read_table

NUMBERS = st.floats(1e-3, 1e4)


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS, st.floats(1e9, 1.5e9)), min_size=1, max_size=4),
    st.sampled_from([",", ";", "\t", " ", ";,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "# ", "My injections\n", "\n\n"]),
    st.sampled_from([("mass_1", "lambda_2", "geocent_time"), ("MASS1", "Lambda2", "tc")]),
)
def test_tables_survive_any_way_of_saving(tmp_path, rows, marks, encoding, ending, lead, names):
    lines = [lead + marks[0].join(names)]
    lines += [marks[0].join(repr(x).replace(".", marks[1:] or ".") for x in row) for row in rows]
    (tmp_path / "t.csv").write_bytes(
        ("\n".join(lines) + "\n\n").replace("\n", ending).encode(encoding)
    )
    expected = [dict(zip(("mass_1", "lambda_2", "geocent_time"), row, strict=True)) for row in rows]
    assert [entry.values for entry in read_table(tmp_path / "t.csv")] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass_1,lamda_1\n1.4,300\n", "line 1: unknown column 'lamda_1'; did you mean 'lambda_1'"),
        ("mass_1,mass_2\n1.4,abc\n", r"line 2 \(row 1\), column mass_2"),
        ("mass_1\tlambda_1\n1.4\t1,286\n", "line 2: '1,286' is ambiguous"),
        ("mass_1,tc\n1.4,1.12626E+09\n", "lost digits"),
        ("mass_1,mass_2\n1.4,1.3,9\n", "has 3 cells"),
        ("mass_1,mass1\n1.4,1.3\n", "two columns give mass_1"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(bnspe.InputError, match=message):
        read_table(tmp_path / "t.csv")


def test_a_gzip_bomb_is_refused(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b" " * 70_000_000, 1))
    with pytest.raises(bnspe.InputError, match="limit of 64 MiB"):
        read_table(tmp_path / "t.gz")


def test_three_formats_of_one_injection_agree(shared, tmp_path):
    stem = shared / "user_files" / "lalinference_test_injection_standard"
    (tmp_path / "t.xml.gz").write_bytes(gzip.compress(stem.with_suffix(".xml").read_bytes()))
    paths = [*(stem.with_suffix(s) for s in (".dat", ".json", ".xml")), tmp_path / "t.xml.gz"]
    first, *others = (read_table(path)[0].values for path in paths)
    for values in others:
        for name in ("mass_1", "luminosity_distance", "ra", "dec", "psi", "phase", "theta_jn"):
            assert values[name] == pytest.approx(first[name], rel=1e-6)
        assert values["geocent_time"] == 441417609
    for path in paths:
        with pytest.raises(bnspe.InputError, match=r"row 1\)?, column mass_1.*black hole"):
            small(f"injection.file={path}")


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


@given(
    st.floats(0.1, 9), st.floats(0.1, 9), st.sampled_from(["", "bilby.core.prior."]), st.booleans()
)
def test_prior_strings_mean_what_bilby_makes_of_them(low, width, module, named):
    limits = f"minimum={low!r}, maximum=" if named else f"{low!r}, "
    prior = parse_prior("x", f"{module}PowerLaw(2, {limits}{low!r} + {width!r} * np.pi)", "here")
    assert prior == bilby.core.prior.PowerLaw(2.0, low, low + width * np.pi, name="x")


@given(st.text("Uniform(),.12*-/ np'[]_", max_size=30))
def test_any_prior_text_is_read_or_refused(text):
    try:
        assert isinstance(parse_prior("x", text, "here"), bilby.core.prior.Prior)
    except bnspe.InputError as error:
        assert str(error).startswith("here")


def test_priors_run_no_code(tmp_path):
    for text in (f"open({str(tmp_path / 'ran')!r}, 'w')", "Uniform(0, 9**9**9)", "().__class__"):
        with pytest.raises(bnspe.InputError):
            parse_prior("x", text, "here")
    assert not (tmp_path / "ran").exists()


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
    assert all(f": {entry} " in str(caught.value) for entry in listed)
    analysis = prior_file(path, "priors.restrict_to_domain=true")
    assert [line.split()[0] for line in analysis.restrictions] == listed
    assert analysis.priors["mass_ratio"].minimum == pytest.approx(1 / 3)


def test_old_prior_file_with_iota(shared):
    path = shared / "user_files" / "bns.prior"
    with pytest.raises(bnspe.InputError, match="outside the time prior"):
        prior_file(path)
    assert prior_file(path, "injection.geocent_time=0").priors["theta_jn"].maximum == np.pi


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_configs(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(PAPER.read_text().replace("\n", "\r\n").encode(encoding))
    ours, clean = (bnspe.load_config(path).analyses[0] for path in (tmp_path / "c.toml", PAPER))
    assert ours.identity == clean.identity


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["data.nosie=zero"], "data.nosie: unknown key; did you mean 'noise'"),
        (["priors.lambda_1=Uniform(0, 5000)"], "priors.lambda_1: lambda_1 reaches"),
        (["priors.mass_1=Uniform(1.3, 3)"], "mass_ratio reaches"),
        (["priors.chi_1=Uniform(-0.1, 0.1)"], "TEOBResumS has aligned spins"),
        (["data.duration=4"], "data.duration: 4 s is too short"),
        (["data.trigger_time=1126259643"], "outside the time prior"),
        (["data.maximum_frequency=1500"], "Nyquist"),
        (["injection.a_1=0.1", "injection.tilt_1=1"], "injection.tilt_1: in-plane spin"),
        (["injection.approximant=IMRPhenomD"], "no tidal model"),
        (["injection.eos=SLY"], "keep one"),
        (["sampler.name=dynasty"], "did you mean 'dynesty'"),
        (
            [
                "priors.lambda_1=",
                "priors.lambda_2=",
                "priors.lambda_tilde=Uniform(50, 900)",
                "priors.delta_lambda_tilde=Uniform(-900, 900)",
            ],
            "lambda_1 reaches",
        ),
    ],
)
def test_bad_configs_name_the_key(overrides, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*overrides)


def test_equation_of_state_uses_the_source_frame_mass():
    overrides = "injection.lambda_1=", "injection.lambda_2=", "injection.eos=MS1B"
    near, far = (
        bnspe.check(small(*overrides, f"injection.luminosity_distance={d}"))["injections"][0]
        for d in (0.1, 200)
    )
    assert near["lambda_1"] == pytest.approx(1392, rel=0.01)
    assert 1.2 < far["lambda_1"] / near["lambda_1"] < 1.35


@pytest.mark.parametrize(
    "name", sorted(p.stem for p in (ROOT / "configs").glob("*.toml") if "gw" not in p.stem)
)
def test_shipped_configs_are_valid_outside_the_checkout(tmp_path, name):
    assert bnspe.check(bnspe.load_config(bnspe.init(name, tmp_path)))["injections"]
