"""The cache of compiled code: stale, damaged, or nowhere to be written."""

import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_cache_follows_every_source_and_survives_damage(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "__init__.py").write_text(
        "from package.other import helper\nfrom surrogate.compiled import kernel\n"
        "@kernel\ndef function(x):\n    return helper(x)\n"
    )
    code = "from package import function as f; print(f(1), sum(f.stats.cache_hits.values()))"

    def result(factor):
        helper = f"@inline\ndef helper(x):\n    return {factor} * x\n"
        (package / "other.py").write_text(f"from surrogate.compiled import inline\n{helper}")
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        line = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(line, cwd=tmp_path, env=settings, text=True).split()

    assert [result(2), result(2), result(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]
    (compiled,) = (tmp_path / "cache").rglob("*.nbc")
    compiled.write_bytes(b"")
    assert [result(3), result(3)] == [["3", "0"], ["3", "1"]]


def test_an_installed_package_gets_no_files_that_pip_would_leave_behind(tmp_path):
    (package := tmp_path / "site-packages" / "package").mkdir(parents=True)
    (package / "__init__.py").write_text(
        "from surrogate.compiled import kernel\n@kernel\ndef function(x):\n    return 2 * x\n"
    )
    settings = {key: x for key, x in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    settings |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    line = [sys.executable, "-B", "-c", "import package; package.function(1)"]
    subprocess.run(line, cwd=package.parent, env=settings, check=True)
    assert [path.name for path in package.iterdir()] == ["__init__.py"]
    assert list((tmp_path / "home").rglob("*.nbc"))
