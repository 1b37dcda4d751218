"""A damaged file is made again or named, and a full disk gives a message."""

import resource
import shutil
import subprocess
import sys

import pytest

import bnspe
from eos_helpers import infer
from helpers import PAPER, command, rows_of, small

DAMAGES = {
    "emptied": lambda content: b"",
    "halved": lambda content: content[: len(content) // 2],
}
RANKED = "data.noise=zero", "eos.candidates=[H4,MS1]", "eos.masses=Uniform(1, 1.9)"


@pytest.fixture(scope="module")
def ranked(tmp_path_factory):
    return bnspe.run(small(*RANKED), tmp_path_factory.mktemp("ranked"), workers=1)


def spoil(paths, damage):
    assert paths
    for path in paths:
        path.write_bytes(damage(path.read_bytes()))
    return {path: path.stat().st_size for path in paths}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(
    "patterns",
    [
        ["result.hdf5"],
        ["config.toml", "corner.png", "report.html", "used_psd_H1.txt", "eos/summary.json"],
        ["eos/result.hdf5", "eos/events/*.npy"],
        ["summary.json", "eos/mass_radius.pdf", "eos/events/*.hdf5"],
    ],
    ids=lambda patterns: patterns[0],
)
@pytest.mark.slow
def test_what_is_damaged_is_made_again(ranked, tmp_path, patterns, damage):
    folder = shutil.copytree(ranked.outdir, tmp_path / "out")
    sizes = spoil([path for each in patterns for path in folder.glob(each)], DAMAGES[damage])
    summary = bnspe.run(small(*RANKED), folder, workers=1).summary
    assert summary["parameters"] == ranked.summary["parameters"]
    assert summary["eos"]["candidates"] == ranked.summary["eos"]["candidates"]
    assert [x.name for x, size in sizes.items() if x.stat().st_size <= 1.9 * size] == []


@pytest.mark.parametrize(("name", "content"), [("summary.json", "{}"), ("result.hdf5", "")])
def test_a_listed_run_that_is_damaged_is_named(finished, tmp_path, name, content):
    folder = shutil.copytree(finished.outdir, tmp_path / "run")
    (folder / name).write_text(content)
    with pytest.raises(bnspe.InputError, match=f"{name}: is damaged; run its config again"):
        infer(tmp_path, candidates=["H4"], events=[dict(result="run")])
    steps = []
    bnspe.run(small("data.noise=zero"), folder, workers=1, progress=steps.append)
    assert "damaged" in steps[0] and name in steps[0] and (folder / name).stat().st_size > 1000


@pytest.mark.slow
def test_a_study_is_mended_and_its_cut_table_never_stands_for_fewer_events(tmp_path):
    config = small("injection=", "injection.draw=2", "plot_each_run=false")
    folder = bnspe.run(config, tmp_path / "study", workers=1).outdir
    rows = rows_of(folder)
    spoil([folder / "table.csv"], lambda content: b"".join(content.splitlines(True)[:2]))
    with pytest.raises(bnspe.InputError, match=r"table\.csv: is damaged"):
        infer(tmp_path, candidates=["H4"], events=[dict(result="study")])
    spoil([folder / "study.json", *folder.glob("0002_*/result.hdf5")], DAMAGES["halved"])
    assert bnspe.run(config, folder, workers=1).summary["reused"] == 1
    assert rows_of(folder) == rows


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", PAPER],
        ["surrogate", "roq", PAPER, "--count=2", "--set=waveform.reference_frequency=90"],
    ],
    ids=["run", "roq"],
)
@pytest.mark.slow
def test_a_full_disk_gives_a_message(tmp_path, arguments):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    line = [*command(*arguments), "--set=data.minimum_frequency=200"]
    done = subprocess.run(line, cwd=tmp_path, preexec_fn=fill, capture_output=True, text=True)
    assert done.returncode == 1 and "error: cannot write" in done.stderr, done.stderr
    assert "Traceback" not in done.stderr and not list(tmp_path.rglob("*.hdf5"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("gps-tuple = (1e9, 100, 2e9)", "more than the limit of 100000 segments"),
        ("psd-dict = {\n" + "H1: a.txt,\n" * 20_000, "line 3: a bracket is never closed"),
    ],
    ids=["segments", "bracket"],
)
def test_an_ini_that_is_too_large_is_refused(tmp_path, lines, message):
    (tmp_path / "a.ini").write_text(f"detectors = [H1]\ngaussian-noise = True\n{lines}")
    line = [sys.executable, "-m", "bnspe", "init", "--from", "a.ini"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and message in done.stderr
