"""Timing whole processes, for the other scripts in this folder."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import lal
import lalsimulation
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
PAPER = ROOT / "configs" / "ms1b.toml"
RELEASE = "0707eba"
#: The peers' own environments, which are made when first needed.
ENVIRONMENTS = ROOT / "outdir" / "environments"


class Program(NamedTuple):
    """A Python, and the folder in which it starts."""

    python: Path
    folder: Path


THIS_CHECKOUT = Program(Path(sys.executable), ROOT)


def environment(name: str, *requirements: str | Path) -> Program:
    """Install packages on their own, with the versions of this environment where they share any."""
    folder = ENVIRONMENTS / name
    program, done = Program(folder / "bin" / "python", folder), folder / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        shared = (
            each for each in metadata.distributions() if each.name not in ("bnspe", "setuptools")
        )
        (pins := folder / "pins.txt").write_text(
            "".join(f"{x.name}=={x.version}\n" for x in shared)
        )
        install = [program.python, "-m", "pip", "install", "--quiet", "-c", pins, *requirements]
        subprocess.run(install, check=True, stdout=sys.stderr)
        done.touch()
    return program


def release(commit: str = RELEASE) -> Program:
    """Give a release, by default the first, from this clone's history."""
    return environment(commit, f"git+{ROOT.as_uri()}@{commit}")


def cogwheel_environment() -> Program:
    """Give cogwheel, with bilby for its noise curves."""
    return environment("cogwheel", "cogwheel-pe", "bilby")


def cogwheel(*arguments: object) -> tuple[float, dict]:
    """Give the seconds that ``cogwheel_peer.py`` takes, and what it prints."""
    script = Path(__file__).with_name("cogwheel_peer.py")
    seconds, _, output = process([script, *arguments], cogwheel_environment())
    return seconds, json.loads(output.splitlines()[-1])


def peak_memory(pid: int) -> float:
    """Give the largest peak in GB of a running process and its workers.

    getrusage would count that of its parent too.
    """
    try:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:  # it has just ended
        return 0.0
    children = (peak_memory(int(child)) for each in lists for child in each.split())
    return max(int(found[1]) * 1024 / 1e9 if found else 0.0, *children, 0.0)


def process(
    command: list,
    program: Program = THIS_CHECKOUT,
    watch: Callable[[float, float], None] = lambda *_: None,
    **variables: str,
) -> tuple[float, float, str]:
    """Give a command's seconds, its peak memory in GB, and its output.

    ``watch`` is told the first two as they grow.
    """
    # Warm caches include Python's own.
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": ""} | variables
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(
            [program.python, *map(str, command)],
            stdout=output,
            stderr=subprocess.DEVNULL,
            cwd=program.folder,
            env=variables,
        )
        memory = 0.0
        while child.poll() is None:
            memory = max(memory, peak_memory(child.pid))
            watch(time.perf_counter() - start, memory)
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if child.returncode:
            raise RuntimeError(f"{command} failed")
        output.seek(0)
        return seconds, memory, output.read()


def resumed(command: list, record: Path, program: Program = THIS_CHECKOUT) -> tuple[float, float]:
    """Give the seconds and the GB of a command that goes on after a kill, over all its attempts."""
    before, peak, is_done = json.loads(record.read_text()) if record.exists() else (0, 0, False)
    written = 0

    def store(seconds: float, memory: float, is_done: bool = False) -> None:
        nonlocal written
        if is_done or int(seconds) > written:
            written, unfinished = int(seconds), record.with_suffix(".new")
            unfinished.write_text(json.dumps([before + seconds, max(peak, memory), is_done]))
            unfinished.replace(record)

    if not is_done:
        store(*process(command, program, store)[:2], is_done=True)
    return tuple(json.loads(record.read_text())[:2])


def run_into(
    folder: Path,
    *overrides: str,
    config: Path = PAPER,
    program: Program = THIS_CHECKOUT,
    **variables: str,
) -> tuple[float, float, dict]:
    """Give the seconds, the memory and the summary of a run or a study on one worker."""
    options = ["--workers", "1", "--outdir", folder, *(f"--set={item}" for item in overrides)]
    seconds, memory, _ = process(["-m", "bnspe", "run", config, *options], program, **variables)
    (summary,) = (path for name in ("summary", "study") for path in folder.glob(f"{name}.json"))
    return seconds, memory, json.loads(summary.read_text())


def whole_run(*overrides: str, **how: object) -> tuple[float, float, dict]:
    """Give what `run_into` does, and keep nothing."""
    with tempfile.TemporaryDirectory() as folder:
        return run_into(Path(folder), *overrides, **how)


def eos_of_runs(config: Path, runs: Path) -> Path:
    """Write, beside a folder of finished runs, a config with only the ``[eos]`` table for them."""
    table, path = config.read_text().partition("[eos]")[2], runs.with_name("eos.toml")
    path.write_text(f'[eos]{table}[[eos.events]]\nresult = "{runs.name}"\n')
    return path


def per_call(function: Callable[[float], object], count: int, repeats: int = 5) -> float:
    """Give the best mean seconds of a call, with a mass that changes at every call."""
    function(1.4)
    best = np.inf
    for masses in np.random.default_rng(0).uniform(1.4, 1.5, (repeats, count)).tolist():
        start = time.perf_counter()
        for mass in masses:
            function(mass)
        best = min(best, (time.perf_counter() - start) / count)
    return best


def tidal_options() -> lal.Dict:
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda1(options, 400.0)
    lalsimulation.SimInspiralWaveformParamsInsertTidalLambda2(options, 700.0)
    return options


def heading(*cells: str) -> None:
    """Start a Markdown table, as the manual takes it."""
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
