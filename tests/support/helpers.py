"""Small analyses that many tests share."""

import csv
import os
import subprocess
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import bilby
import numpy as np
import pytest

import bnspe
from bnspe.data.observation import observe
from bnspe.inference.problem import Problem
from bnspe.physics.waveforms.lal_models import RECOVERY_MODELS

needs_generator = pytest.mark.skipif(not find_spec("EOBRun_module"), reason="needs the train extra")
#: Before version 8, LAL gives its named equations of state other tides.
HAS_LAL_7 = metadata.version("lalsuite").startswith("7.")
needs_lal_8 = pytest.mark.skipif(HAS_LAL_7, reason="the stored study has the tides of lalsuite 8")

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "configs" / "ms1b.toml"
#: The paper's study, cut down to 8 s of data and a few hundred samples.
SMALL = [
    "data.minimum_frequency=80",
    "data.sampling_frequency=2048",
    "injection.luminosity_distance=60",
    "priors.mass_1=Uniform(1.3, 1.6)",
    "priors.mass_2=Uniform(1.3, 1.6)",
    "sampler.nlive=100",
    "sampler.samples=300",
]
FAR = "priors.luminosity_distance=PowerLaw(2, 20, 400)"
LOW_SPINS = ["priors.chi_1=Uniform(-0.05, 0.05)", "priors.chi_2=Uniform(-0.05, 0.05)"]
#: Those that need no data file.
LAL_MODELS = [name for name in RECOVERY_MODELS if not name.startswith("SEOBNR")]
#: Leaves only lambda_2 to sample.
FIXED = [
    f"priors.{name}={value}"
    for name, value in dict(
        **dict(
            ra=1.375, dec=-1.2108, psi=2.659, theta_jn=0.2947, phase=1.3, luminosity_distance=60
        ),
        **dict(geocent_time=1126259642.413, mass_1=1.4, mass_2=1.4, lambda_1=1286),
    ).items()
]


def small(*overrides):
    return bnspe.load_config(PAPER, [*SMALL, *overrides])


def problem_of(analysis):
    return Problem.for_analysis(analysis, observe(analysis, {}).response)


def result_of(outcome):
    return bilby.read_in_result(str(outcome.outdir / "result.hdf5"))


def samples_of(outcome):
    return result_of(outcome).posterior


def at_snr(snr):
    return "injection.luminosity_distance=", f"injection.snr={snr}"


def envelope(path, amplitude=0.1, phase=0.17, median=(1.0, 0.0)):
    """Write a calibration envelope that is the same at all frequencies."""
    bounds = [(median[0] + sign * amplitude, median[1] + sign * phase) for sign in (-1, 1)]
    np.savetxt(path, [[f, *median, *bounds[0], *bounds[1]] for f in np.geomspace(10, 4096, 6)])
    return path


def command(*arguments):
    return [
        sys.executable,
        "-m",
        "bnspe",
        *map(str, arguments),
        *(f"--set={item}" for item in SMALL),
    ]


def tool(*arguments, cwd):
    """Run another package's program, which may call on others of this environment."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(arguments, cwd=cwd, env=os.environ | {"PATH": path}, check=True)


def rows_of(outdir):
    with (outdir / "table.csv").open(newline="", encoding="utf-8") as file:
        return [row | {"seconds": None} for row in csv.DictReader(file)]


def tilted(largest):
    """Give the settings of isotropic spins."""
    priors = dict(a=f"Uniform(0, {largest})", tilt="Sine()")
    return [f"priors.{kind}_{star}={prior}" for kind, prior in priors.items() for star in "12"]


def injected(**values):
    return [f"injection.{name}={value}" for name, value in values.items()]
