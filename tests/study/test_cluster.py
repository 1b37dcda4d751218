"""A catalogue on a cluster whose workers come and go, and cannot see the driver's files."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

import bnspe
from bnspe.countdown import Countdown
from helpers import ROOT, SMALL

#: Makes a worker fail if Python or HDF5 opens anything in the driver's folder.
BLIND = """
import sys, h5py

def refuse(path):
    if {hidden!r} in str(path):
        raise PermissionError(f"no shared disk: {{path}}")

sys.addaudithook(lambda event, values: event in ("open", "os.scandir") and refuse(values[0]))

def opened(self, name, *others, original=h5py.File.__init__, **named):
    refuse(name)
    original(self, name, *others, **named)

h5py.File.__init__ = opened
"""


@pytest.mark.slow
def test_workers_without_a_shared_disk_may_join_and_leave_at_every_stage(tmp_path):
    settings = [item for item in SMALL if item.startswith(("data.", "sampler."))]
    settings += ["injection.draw=4", "injection.minimum_snr=25", "plot_each_run=false"]
    config = bnspe.load_config(ROOT / "configs" / "eos_forecast.toml", settings)
    outdir, workers, steps = tmp_path / "driver", [], set()
    (preload := tmp_path / "blind.py").write_text(BLIND.format(hidden=str(outdir)))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

    def replace_the_worker(message):
        step, _, count = message.partition(":")
        if step in steps or not (message.startswith("1 of") or count.startswith(" 1 of")):
            return
        steps.add(step)
        if message.startswith("Tabulating"):
            client.retire_workers(list(client.nthreads()))
        workers[-1].kill()
        join()

    def join():
        (home := tmp_path / f"worker-{len(workers)}").mkdir()
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", f"--preload={preload}"]
        command += ["--dashboard-address=127.0.0.1:0"]
        workers.append(stack.enter_context(subprocess.Popen(command, cwd=home)))
        stack.callback(workers[-1].kill)

    with ExitStack() as stack:
        cluster = stack.enter_context(LocalCluster(n_workers=0, **local))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        join()
        address = cluster.scheduler_address
        summary = bnspe.run(config, outdir, scheduler=address, progress=replace_the_worker).summary
        with pytest.raises(PermissionError, match="no shared disk"):
            client.submit(open, outdir / "study.json").result()
    assert len(workers) == 4 and not summary["failures"]
    alone = bnspe.run(config, tmp_path / "alone", workers=1).summary
    assert json.dumps(summary["eos"]["parameters"]) == json.dumps(alone["eos"]["parameters"])


def test_the_time_left_follows_the_latest_pace():
    ends = [1000 + 60 * n for n in range(300)]  # the workers took long to start
    ends += [ends[-1] + 6 * n for n in range(1, 301)]  # nine more have joined
    countdown = Countdown(len(ends), iter(ends).__next__)
    lines = [countdown.tick() for _ in ends]
    assert lines[0] == lines[-1] == ""
    assert lines[9] == ", about 9 h 50 min left"
    assert (lines[519], lines[-2]) == (", about 8 min left", ", under a minute left")
