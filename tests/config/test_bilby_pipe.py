"""Converting bilby_pipe's files; tests/ecosystem compares with bilby_pipe itself."""

import subprocess
import sys
import tomllib

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnspe
import inis
from bnspe.readers.ini import Value
from helpers import ROOT, envelope, samples_of, small


def converted(folder, *changes, style=inis.drawn_around_zero, more=""):
    ini, notes = style(folder), []
    text = ini.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    ini.write_text(text + more)
    path = bnspe.init("ours", folder, ini=ini, report=notes.append)
    return path, "\n".join(notes)


@pytest.mark.slow
def test_the_shipped_example_is_converted_and_runs(tmp_path):
    path = bnspe.init("ours", tmp_path, ini=ROOT / "examples" / "bilby_pipe.ini")
    samples = samples_of(bnspe.run(bnspe.load_config(path), tmp_path / "out", workers=1))
    low, high = np.quantile(samples["lambda_2"], [0.02, 0.98])
    assert 500 < low < 1000 < high < 1500


def test_a_merger_before_gps_0_is_recovered(tmp_path):
    settings = "injection.geocent_time=-0.05", "data.trigger_time=0", "data.noise=zero"
    config = small(*settings, "data.post_trigger_duration=2.3")
    assert config.analyses[0].segment.span[1] == pytest.approx(2.3)
    time = bnspe.run(config, tmp_path, workers=1).summary["parameters"]["geocent_time"]
    assert -0.08 < time["lower"] < -0.05 < time["upper"] < -0.02
    with pytest.raises(bnspe.InputError, match=r"post_trigger_duration: .* at least 1.6,"):
        small("data.post_trigger_duration=1")


def test_the_cluster_is_passed_over_and_all_else_is_listed(tmp_path):
    more = "mode-array = [[2, 2]]\nnew-key = 3\npn-tidal-order = -1\nscheduler = slurm\n"
    path, notes = converted(tmp_path, ("duration = 16", "duration = 4"), more=more)
    for word in ("mode-array", "new-key = 3", "sampler-kwargs", "duration: 4 s cannot hold"):
        assert word in notes and word in path.read_text()
    assert not any(word in notes for word in ("accounting", "pn-tidal", "slurm", "To mend"))
    assert len(bnspe.load_config(path).runs) == 4


def test_bilby_s_default_prior_is_cut_to_the_model_that_stands_in(tmp_path):
    changes = [
        ("prior-file = low_spin.prior", ""),
        ("IMRPhenomD_NRTidalv2", "SpinTaylorT4"),
        ("injection = True", ""),
    ]
    path, notes = converted(tmp_path, *changes)
    assert "SpinTaylorT4 cannot recover" in notes and "all segments but the first" in notes
    assert "the prior: mass_ratio reaches [0.125, 1]" in notes
    (analysis,) = bnspe.load_config(path).analyses
    assert analysis.waveform.approximant == "TEOBResumS"
    assert (
        analysis.priors["chirp_mass"].minimum == bilby.gw.prior.BNSPriorDict()["chirp_mass"].minimum
    )


def test_without_a_seed_the_draw_is_a_p_p_test_and_bilby_s_generator_is_left_alone(tmp_path):
    before = bilby.core.utils.random.rng
    converted(tmp_path)
    assert bilby.core.utils.random.rng is before
    (other := tmp_path / "other").mkdir()
    changes = ("generation-seed = 7", ""), ("zero-noise", "gaussian-noise")
    config = bnspe.load_config(converted(other, *changes)[0])
    assert config.follows_prior and all(
        abs(x.injection.parameters["geocent_time"]) <= 0.1 for x in config.runs
    )


def test_strain_that_bilby_pipe_would_fetch_never_becomes_simulated_noise(tmp_path):
    change = "data-dict: {H1: strain.hdf5}", ""
    path, notes = converted(tmp_path, change, style=inis.into_real_strain)
    assert "Not carried over: the strain of H1" in notes and "To mend before it runs" in notes
    with pytest.raises(bnspe.InputError, match=r"data\.strain\.H1"):
        bnspe.load_config(path)


def test_open_data_become_an_event_and_a_detector_s_time_a_wider_prior(tmp_path):
    more = "label = GW150914_tides\ntime-reference = H1\n"
    path, _ = converted(tmp_path, ("H1: TEST", "H1: GWOSC"), style=inis.into_real_strain, more=more)
    content = tomllib.loads(path.read_text())
    assert content["data"]["event"] == "GW150914" and "strain" not in content["data"]
    low, high = map(float, content["priors"]["geocent_time"][8:-1].split(","))
    assert high - low == pytest.approx(0.2 + 2 * 0.0214, abs=1e-5)


def test_amplitudes_in_the_place_of_power_are_read_as_amplitudes(tmp_path):
    more = "psd-dict = {H1: Aplus_asd.txt, L1: None}\n"
    path, notes = converted(tmp_path, more=more)
    assert "holds amplitudes" in notes
    first, second = bnspe.load_config(path).analyses[0].detectors
    assert 1e-48 < first.curve.power.min() < 1e-47 and second.curve.source == "O4"


def test_gps_times_give_each_injection_its_own_segment(tmp_path):
    path, _ = converted(tmp_path, ("n-simulation = 4", "gps-tuple = (1000, 100, 3)"))
    times = [x.injection.parameters["geocent_time"] for x in bnspe.load_config(path).runs]
    np.testing.assert_allclose(times, [1014, 1114, 1214], atol=0.1)


def test_nothing_in_the_file_is_run_and_its_text_stays_text(tmp_path):
    proof = tmp_path / "proof"
    prior = f"prior-dict = {{chirp_mass: open({str(proof)!r}, 'w')}}"
    changes = ("prior-file = low_spin.prior", prior), ("generation-seed = 7", "")
    path, notes = converted(tmp_path, *changes, more="odd = {a: 1,\n[eos]\n\x1b}\n")
    assert not proof.exists() and "To mend before it runs" in notes and "\x1b" not in notes
    assert "eos" not in tomllib.loads(path.read_text())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("duration = 8", r"line \d+: duration was already given"),
        ("psd-dict = {H1: a.txt", r"line \d+: a bracket is never closed"),
        ("psd-dict = {H1}", "psd-dict: expected `name: value`"),
        ("deltaT = soon", "deltat: 'soon' is not a number"),
        ("gaussian-noise = perhaps", "give True or False"),
        ("maximum-frequency = {H1: 500}", "no entry for L1"),
        ("injection-numbers = [4]", "only 4 injections"),
        ("= 3", "expected `key = value`"),
    ],
)
def test_a_fault_is_named_with_its_line_and_nothing_is_written(tmp_path, more, message):
    with pytest.raises(bnspe.InputError, match=message):
        converted(tmp_path, more=more)
    assert not list(tmp_path.glob("ours*"))


@given(
    st.dictionaries(
        st.sampled_from(["H1", "L1", "V1"]),
        st.sampled_from(["a/b.txt", "f(1, x=2)", "[1, 2]", "H1:X"]),
        min_size=1,
    ),
    st.sampled_from([":", "=", " : "]),
    st.sampled_from([",", ",\n  ", "\n"]),
    st.sampled_from(["", "'", '"']),
)
def test_a_dictionary_reads_the_same_in_every_spelling(entries, sign, comma, quote):
    pairs = (f"{quote}{key}{quote}{sign}{quote}{text}{quote}" for key, text in entries.items())
    found = Value(f"{{{comma.join(pairs)}}}", "").entries()
    assert {key: value.text for key, value in found.items()} == entries


@pytest.mark.slow
def test_run_points_to_the_conversion(tmp_path):
    command = [sys.executable, "-m", "bnspe", "run", inis.drawn_around_zero(tmp_path).name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "`bnspe init analysis --from analysis.ini`" in done.stderr


PLAIN = """detectors = [H1, V1]
gaussian-noise = True
duration = 32
minimum-frequency = 50
frequency-domain-source-model = lal_binary_neutron_star
waveform-approximant = IMRPhenomD_NRTidalv2
prior-dict = {chirp_mass=Uniform(1.19, 1.21), mass_ratio=Uniform(0.5, 1), lambda_2=Uniform(0, 5000),
  lambda_1=Uniform(0, 5000), luminosity_distance=UniformSourceFrame(1, 200, unit=Unit("Mpc"))}
injection-dict = {chirp_mass=1.2, mass_ratio=0.9, luminosity_distance=80, dec=0.1, ra=1, psi=1,
  theta_jn=0.3, phase=1, geocent_time=0, lambda_1=800, lambda_2=1200}
"""


def plain(folder):
    (folder / "plain.ini").write_text(PLAIN)
    return folder / "plain.ini"


def test_a_time_prior_stands_for_a_trigger_time_that_is_not_given(tmp_path):
    prior = "prior-dict = {geocent_time=Uniform(1199999999.9, 1200000000.1), "
    changes = ("prior-dict = {", prior), ("geocent_time=0", "geocent_time=1200000000.0")
    path, notes = converted(tmp_path, *changes, style=plain)
    assert "To mend" not in notes
    assert bnspe.load_config(path).analyses[0].segment.span[1] == pytest.approx(1200000002)


def test_a_source_model_without_tides_injects_none(tmp_path):
    more = "injection-frequency-domain-source-model = lal_binary_black_hole\n"
    path, notes = converted(tmp_path, style=plain, more=more)
    (row,) = bnspe.check(bnspe.load_config(path))["injections"]
    assert (row["lambda_1"], row["lambda_2"]) == (
        0,
        0,
    ) and "lal_binary_black_hole has none" in notes


@pytest.mark.parametrize(
    "change",
    [
        ("lambda_1=800, lambda_2=1200", "lambda_symmetric=400"),
        ("lambda_2=Uniform(0, 5000),\n  lambda_1=", "lambda_symmetric="),
    ],
)
def test_tides_that_bilby_derives_never_become_zero(tmp_path, change):
    path, notes = converted(tmp_path, change, style=plain)
    assert "lambda_symmetric" in notes and "To mend before it runs" in notes
    with pytest.raises(bnspe.InputError, match="lambda_1"):
        bnspe.load_config(path)


@pytest.mark.parametrize(
    ("more", "note"),
    [
        ("calibration-model = CubicSpline\ncalibration-lookup-table = {H1: a.h5}", "lookup-table"),
        ("calibration-model = CubicSpline", "the calibration of H1"),
        ("n-simulation = 3", "all segments but the first"),
    ],
)
def test_what_changes_the_physics_is_listed(tmp_path, more, note):
    assert note in converted(tmp_path, style=plain, more=more)[1]


def test_virgo_s_envelope_keeps_bilby_pipe_s_convention(tmp_path):
    envelope(tmp_path / "e.txt", median=(1.02, 0.01))
    more = (
        "calibration-model = CubicSpline\nspline-calibration-envelope-dict = {H1: e.txt, V1: e.txt}"
    )
    config = bnspe.load_config(converted(tmp_path, style=plain, more=more)[0])
    means = [each.calibration.means[:, 0] for each in config.analyses[0].detectors]
    np.testing.assert_allclose(means, [[1 / 1.02 - 1, -0.01], [0.02, 0.01]])
    assert bnspe.check(config)["warnings"] == []


@pytest.mark.parametrize("name", ["IMRPhenomPv2_NRTidal", "IMRPhenomD_NRTidalv2"])
def test_tilts_precess_if_the_model_can(tmp_path, name):
    spins = "".join(f"a_{n} = Uniform(0, 0.89)\ntilt_{n} = Sine()\n" for n in "12")
    others = [line for line in inis.PRIOR_FILE.splitlines() if not line.startswith("chi_")]
    (tmp_path / "tilted.prior").write_text(spins + "\n".join(others))
    changes = ("IMRPhenomD_NRTidalv2", name), ("low_spin.prior", "tilted.prior")
    path, _ = converted(tmp_path, *changes, ("generation-seed = 7", ""))
    analysis = bnspe.load_config(path).analyses[0]
    assert (analysis.spins is not None) is ("Pv2" in name)
