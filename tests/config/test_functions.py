"""The keys that name a user's functions."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import bnspe
from bnspe.commands.load import load_stored
from bnspe.data.observation import observe
from helpers import ROOT, small

OWN = ROOT / "configs" / "own_physics.py"
SHIFT = "priors.shift=Uniform(-2, 2)", "injection.shift=1"


def written(folder, body, name="mine.py"):
    (folder / name).write_text(f"import numpy as np\n\n\n{body}\n")
    return folder / name


def strain(config):
    return observe(config.analyses[0], {}).interferometers[0].frequency_domain_strain


def test_an_injection_has_the_recovery_s_correction_unless_it_says_otherwise(tmp_path):
    file = written(tmp_path, "def f(frequencies, shift):\n    return shift, 0.5 + 0 * frequencies")
    plain, settings = (
        strain(small("data.noise=zero")),
        ["data.noise=zero", f"waveform.correction={file}:f"],
    )
    assert strain(small(*settings, *SHIFT)) == pytest.approx(0.5 * np.exp(1j) * plain, abs=1e-35)
    without = small(*settings, SHIFT[0], "injection.correction=false")
    assert np.array_equal(strain(without), plain)
    assert without.analyses[0].resolved["injection"]["correction"] is False
    only_injected = small("data.noise=zero", f"injection.correction={file}:f", SHIFT[1])
    assert strain(only_injected) == pytest.approx(0.5 * np.exp(1j) * plain, abs=1e-35)


def test_a_function_gets_bilby_s_parameters_with_the_heavier_star_first(tmp_path):
    body = """def f(frequencies, mass_1, mass_1_source, redshift, chi_eff, lambda_2, optional=7):
    assert np.all(np.isclose(mass_1, mass_1_source * (1 + redshift))) and mass_1.shape[1] == 1
    return mass_1 + lambda_2 / 1000 + optional - 7"""
    stars = "data.noise=zero", "injection.mass_2=1.5", "injection.lambda_1=300"
    corrected = small(*stars, f"waveform.correction={written(tmp_path, body)}:f")
    assert strain(corrected) == pytest.approx(np.exp(1.8j) * strain(small(*stars)), abs=1e-35)


def test_the_digest_follows_the_file_s_content_and_not_its_place(tmp_path):
    def identity(file):
        return small(f"waveform.correction={file}:resonance", *SHIFT).analyses[0].identity

    copy = shutil.copy(OWN, tmp_path / "copy.py")
    assert identity(copy) == identity(OWN)
    copy.write_text(OWN.read_text().replace("100 * 1.4", "110 * 1.4"))
    assert identity(copy) != identity(OWN)


@pytest.mark.parametrize("as_module", [False, True])
def test_an_analysis_carries_its_function_to_a_process_without_the_file(
    tmp_path, monkeypatch, as_module
):
    file = written(tmp_path, "def f(frequencies, shift):\n    return 3 * shift", "carried.py")
    monkeypatch.syspath_prepend(tmp_path)
    analysis = small(f"waveform.correction={'carried' if as_module else file}:f", *SHIFT).analyses[
        0
    ]
    file.unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0, shift=2))"
    sent = pickle.dumps(analysis.waveform.physics.correction)
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert done.stdout.strip() == b"6"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "def f(frequencies, shift):\n    a = 1\n    return 1 / (a - 1)",
            r"ZeroDivisionError.*\n.*line 6: return 1 / \(a",
        ),
        (
            "def f(frequencies, shift):\n    return np.linalg.inv(shift)",
            r"LinAlgError.*\n.*mine.py, line 5",
        ),
        ("def f(frequencies, shift)\n    return 0", r"SyntaxError.*\n.*line 4: def f"),
        ("import no_such_module", r"ModuleNotFoundError.*\n.*line 4"),
        ("def g(frequencies):\n    return 0", "is no function; choose from g"),
        ("def f(frequencies, shift):\n    return np.zeros(3)", "does not broadcast"),
        ("def f(frequencies, shift):\n    return np.exp(1j * shift)", "must return a real phase"),
        ("def f(frequencies, shift):\n    pass", "must return a real phase"),
        ("def f(frequencies, shift):\n    return np.sqrt(shift)", "no finite phase.*shift = -"),
        ("def f(frequencies, shift):\n    return shift, -1.0", "negative amplitude"),
        ("def f(frequencies, shift, other):\n    return 0", "priors.other: missing"),
        ("def f(frequencies, shift, mass1):\n    return 0", "call it mass_1"),
        ("def f(frequencies, shift, seed, snr):\n    return 0", "argument snr"),
        ("def f(frequencies):\n    return 0", "unknown parameter 'shift'"),
    ],
)
def test_a_faulty_correction_is_refused_with_its_own_line(tmp_path, body, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(f"waveform.correction={written(tmp_path, body)}:f", *SHIFT)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["waveform.correction=resonance"], 'give "file.py:function"'),
        (["waveform.correction=absent.py:f"], "is no Python file"),
        (["waveform.correction=absent.module:f"], "no module absent.module"),
        ([f"waveform.correction={OWN}:resonance", SHIFT[0]], "injection.shift: missing"),
        (["injection.shift=1"], "injection.shift: unknown key"),
        (["priors.eccentricity=Uniform(-0.1, 0.1)"], "must stay within"),
        (["priors.dchi_2=Constraint(0, 1)"], "cannot be a Constraint"),
        ([f"waveform.source_model={OWN}:resonance", *SHIFT], 'must return a dict of "plus"'),
    ],
)
def test_faulty_keys_are_refused(settings, message):
    with pytest.raises(bnspe.InputError, match=message):
        small(*settings)


def test_a_source_model_is_asked_for_frequencies_only_if_they_agree_with_its_grid(tmp_path):
    body = """def good(frequency_array, luminosity_distance, **kwargs):
    f = np.maximum(kwargs.get("frequencies", frequency_array), 1)
    return dict.fromkeys(("plus", "cross"), 1e-19 / f / luminosity_distance + 0j)

def bad(frequency_array, luminosity_distance, **kwargs):
    f = np.maximum(kwargs.get("frequencies", frequency_array), 1)
    return dict.fromkeys(("plus", "cross"), 1e-19 / f * np.exp(1j * f[-1]) / luminosity_distance)"""
    file = written(tmp_path, body)
    good, bad = (bnspe.check(small(f"waveform.source_model={file}:{x}")) for x in ("good", "bad"))
    assert not good["warnings"] and "computes 8,192 frequencies" in bad["warnings"][0]


def test_new_parameters_come_from_tables_grids_and_draws(tmp_path):
    (tmp_path / "rows.csv").write_text("shift,Eccentricity\n0.5,0.01\n-1,0.02\n")
    settings = f"waveform.correction={OWN}:resonance", SHIFT[0], "priors.dchi_3=Uniform(-1, 1)"

    def values(name, *more):
        return [each.injection.parameters[name] for each in small(*settings, *more).analyses]

    assert values("shift", f"injection.file={tmp_path / 'rows.csv'}") == [0.5, -1]
    assert values("eccentricity", f"injection.file={tmp_path / 'rows.csv'}") == [0.01, 0.02]
    assert values("shift", "injection.grid.shift=[0, 1]") == [0, 1]
    assert values("dchi_3", SHIFT[1]) == [0]
    drawn = values("shift", "injection=", "injection.draw=30")
    assert -2 < min(drawn) < -1 and 1 < max(drawn) < 2


def test_an_injection_beyond_a_correction_s_range_is_warned_of():
    assert (
        "eccentricity passes 0.1"
        in bnspe.check(small("injection.eccentricity=0.15", "waveform.eccentricity_frequency=80"))[
            "warnings"
        ][0]
    )
    assert not bnspe.check(small("injection.eccentricity=0.15"))["warnings"]


def test_a_stored_config_runs_no_function_that_the_user_has_not_named(tmp_path):
    mark = tmp_path / "ran"
    file = written(
        tmp_path, f"open({str(mark)!r}, 'w').close()\n\ndef f(frequencies):\n    return 0"
    )
    text = (ROOT / "configs" / "ms1b.toml").read_text()
    for table in ("[waveform]", "[injection]"):
        for name in (f"{file}:f", "this:s"):
            (tmp_path / "config.toml").write_text(
                text.replace(table, f"{table}\ncorrection = '{name}'\n")
            )
            with pytest.raises(bnspe.InputError, match="only run if you name it"):
                load_stored([], tmp_path / "config.toml")
    assert not mark.exists() and "this" not in sys.modules
