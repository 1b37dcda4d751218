"""The commands, and what they leave on disk."""

import shutil
import subprocess

import bilby
import pytest

import bnspe
from bnspe.commands.load import load_config
from bnspe.results import folder
from helpers import PAPER, command, small


def test_outputs_are_whole(finished):
    result = bilby.read_in_result(str(finished.outdir / "result.hdf5"))
    assert (result.posterior["mass_1"] >= result.posterior["mass_2"]).all()
    assert result.waveform_approximant == "TEOBResum"
    assert result.priors["luminosity_distance"].maximum == 100
    assert finished.summary["effective_samples"] >= 300
    assert finished.summary["exactness"]["spread"] < 0.1
    again = load_config(finished.outdir / "config.toml").analyses[0]
    assert again.identity == finished.summary["config_digest"]


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_result_on_any_threads(finished, tmp_path):
    def stop(message):
        if message.startswith("Drawing the extrinsic"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bnspe.run(small("data.noise=zero"), tmp_path / "a", progress=stop)
    checkpoint = tmp_path / "a" / ".checkpoint" / "likelihoods"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    resumed = bnspe.run(small("data.noise=zero"), tmp_path / "a", workers=2).summary
    assert 0 < resumed["method"]["resumed_calls"] < resumed["method"]["likelihood_calls"]
    assert resumed["parameters"] == finished.summary["parameters"]
    assert bnspe.run(small("seed=2"), tmp_path / "b").summary["method"]["resumed_calls"] == 0


def test_other_results_are_kept(finished):
    with pytest.raises(bnspe.InputError, match="--overwrite"):
        bnspe.run(small("seed=2"), finished.outdir)
    with folder.locked(finished.outdir), pytest.raises(bnspe.InputError, match="another bnspe"):
        bnspe.run(small("data.noise=zero"), finished.outdir)
    assert bnspe.run(small("data.noise=zero"), finished.outdir).summary == finished.summary


def test_bad_input_exits_2_without_a_traceback():
    done = subprocess.run(command("run", PAPER, "--set=sed=1"), capture_output=True, text=True)
    assert done.returncode == 2
    assert "did you mean 'seed'" in done.stderr
    assert "Traceback" not in done.stderr


def test_plot_overlays_and_names_unknown_parameters(finished, tmp_path):
    results = [finished.outdir, finished.outdir / "result.hdf5"]
    path = bnspe.plot(
        results, tmp_path / "a.png", parameters=["mass_1", "geocent_time"], labels=["$a^", "_b"]
    )
    assert path.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(bnspe.InputError, match="did you mean 'lambda_tilde'"):
        bnspe.plot(results, tmp_path / "b.png", parameters=["lambda_tilda"])
