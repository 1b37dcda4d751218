"""Compiling where nothing can be written."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT


def test_the_package_works_without_any_cache_folder(tmp_path):
    """A file in the place of each folder stops even the superuser."""
    shutil.copytree(ROOT / "surrogate", tmp_path / "surrogate", ignore=lambda *_: ["__pycache__"])
    for name in ("home", "surrogate/__pycache__"):
        (tmp_path / name).write_text("")
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    code = (
        "import numpy, surrogate; print(surrogate.__file__);"
        "binary = numpy.array([[1.4, 1.3, 300, 400, 0, 0]]);"
        "assert surrogate.load().spectra(numpy.array([100.0]), binary, 50.0)[0] > 0"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | blocked,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert str(tmp_path) in done.stdout
