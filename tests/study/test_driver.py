"""Studies under failures."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import pytest

import bnspe
from bnspe.results import folder, pages
from bnspe.study import engine, table
from helpers import PAPER, command, rows_of, small


def test_failures_full_disks_and_hostile_labels(finished, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("label\n=<script>x</script>/../$a^\nbroken\n")
    config, ran = small(f"injection.file={tmp_path / 't.csv'}"), []
    files = {name: (finished.outdir / name).read_bytes() for name in folder.FILES}

    def execute(_client, tasks):
        for number, task in tasks:
            analysis = task.args[0]
            ran.append(row := int(analysis.label == "broken"))
            yield (
                number,
                "a cause" if row else files | {"config.toml": folder.config_text(analysis)},
            )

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

    monkeypatch.setattr(pages, "_MOST_ROWS", 0)  # a large study's page lists only some rows
    bnspe.run(config, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Only the first 0 rows" in page and "a cause" in page and "&lt;script&gt;x" not in page
    assert len(rows_of(tmp_path / "out")) == 2


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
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
