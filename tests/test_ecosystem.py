"""Other people's tools on our waveform and our results; run with ``pytest -m ecosystem``."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bilby
import numpy as np
import pytest

from helpers import ROOT

pytestmark = pytest.mark.ecosystem


def assert_recovered(path):
    samples = bilby.read_in_result(str(path)).posterior
    low, high = np.quantile(samples["lambda_2"], [0.02, 0.98])
    assert 500 < low < 1000 < high < 1500


def test_plain_bilby_script(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples" / "plain_bilby.py", tmp_path], check=True)
    assert_recovered(tmp_path / "plain_bilby_result.hdf5")


def test_bilby_pipe(tmp_path):
    shutil.copy(ROOT / "examples" / "bilby_pipe.ini", tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = ["bilby_pipe", "bilby_pipe.ini", "--local"]
    subprocess.run(run, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert_recovered(next(tmp_path.glob("outdir_bilby_pipe/result/*_result.hdf5")))


def test_pesummary_reads_our_result(finished):
    from pesummary.io import read

    samples = read(str(finished.outdir / "result.hdf5"), package="gw").samples_dict
    assert np.median(samples["lambda_tilde"]) == pytest.approx(
        finished.summary["parameters"]["lambda_tilde"]["median"]
    )
