"""The commands, and what they leave on disk."""

import contextlib
import csv
import json
import shutil
import signal
import socket
import subprocess
import sys
import time

import bilby
import pytest
from conftest import PAPER, SMALL, small

import bnspe
from bnspe.commands.load import load_config
from bnspe.results import folder
from bnspe.study import engine, table


def command(*arguments):
    return [
        sys.executable,
        "-m",
        "bnspe",
        *map(str, arguments),
        *(f"--set={item}" for item in SMALL),
    ]


def test_outputs_are_whole(finished):
    result = bilby.read_in_result(str(finished.outdir / "result.hdf5"))
    assert (result.posterior["mass_1"] >= result.posterior["mass_2"]).all()
    assert result.waveform_approximant == "TEOBResum"
    assert result.priors["luminosity_distance"].maximum == 100
    assert finished.summary["effective_samples"] >= 300
    assert finished.summary["exactness"]["spread"] < 0.1
    again = load_config(finished.outdir / "config.toml").analyses[0]
    assert again.identity == finished.summary["config_digest"]


def test_the_papers_signal_has_its_snr():
    from bnspe.data.observation import observe

    snrs = observe(load_config(PAPER).analyses[0], {}).optimal_snrs
    assert sum(snr**2 for snr in snrs.values()) ** 0.5 == pytest.approx(26.28, abs=0.01)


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


def rows_of(outdir):
    with (outdir / "table.csv").open(newline="", encoding="utf-8") as file:
        return [row | {"seconds": None} for row in csv.DictReader(file)]


def test_failures_full_disks_and_hostile_labels(finished, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("label\n=<script>x</script>/../$a^\nbroken\n")
    config, ran = small(f"injection.file={tmp_path / 't.csv'}"), []
    files = {name: (finished.outdir / name).read_bytes() for name in folder.FILES}

    def execute(_client, tasks):
        for row, analysis, _ in tasks:
            ran.append(row)
            yield row, "a cause" if row else files | {"config.toml": folder.config_text(analysis)}

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(engine, "connect", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(engine, "execute", execute)
    with monkeypatch.context() as patch, pytest.raises(bnspe.RunError, match="No space"):
        patch.setattr(table, "encode", full)
        bnspe.run(config, tmp_path / "out")
    summary = bnspe.run(config, tmp_path / "out").summary
    assert ran == [0, 1, 1]
    assert [(row["row"], row["error"]) for row in summary["failures"]] == [(2, "a cause")]
    assert rows_of(tmp_path / "out")[0]["label"].startswith("'=")
    assert "&lt;script&gt;x" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "0001_script-x-script-..-a" / "result.hdf5").exists()


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_study_survives_a_killed_worker_and_a_killed_driver(tmp_path):
    from distributed import Client

    (tmp_path / "t.csv").write_text(
        "lambda_1\n" + "".join(f"{x}\n" for x in (300, 700, 1100, 1500))
    )
    study = f"injection.file={tmp_path / 't.csv'}"
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, outdir = f"tcp://127.0.0.1:{port}", tmp_path / "disturbed"
    quiet = dict(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=tmp_path)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", str(port), *local], **quiet)]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    run = command("run", PAPER, f"--set={study}", "--outdir", outdir, "--scheduler", address)
    try:
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            processes.append(subprocess.Popen(run, **quiet))
            wait_for(lambda: all(client.processing().values()))
        processes[1].send_signal(signal.SIGKILL)
        wait_for(lambda: list(outdir.glob("*/summary.json")))
        processes[-1].send_signal(signal.SIGKILL)
        processes[-1].wait()
        stamps = {path: path.stat().st_mtime_ns for path in outdir.glob("*/summary.json")}
        assert len(stamps) < 4
        subprocess.run(run, check=True, timeout=400, **quiet)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    assert json.loads((outdir / "study.json").read_text())["reused"] == len(stamps)
    bnspe.run(small(study), tmp_path / "undisturbed", workers=2)
    assert rows_of(outdir) == rows_of(tmp_path / "undisturbed")
