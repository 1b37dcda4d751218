"""Bayes factors between equations of state from one run's likelihood, against a run for each.

    python benchmarks/eos_evidences.py [OUTDIR [SNR]...]

The first come from `[eos]` with candidates, and the others from `priors.eos`. The exit status is 1
if any differ by more than 0.2, among those down to 15 below the best.
"""

import argparse
import sys
from pathlib import Path

from timing import ROOT, heading, row

import bnspe

MASSES, DEPTH, TOLERANCE = "Uniform(1.1, 1.9)", 15, 0.2
#: By SNR, the log pressures of polytropes that span the depth, as far as any matter can.
PRESSURES = {
    15: (34.1, 34.45, 34.7, 34.85, 34.95, 35.03, 35.1, 35.17),
    30: (34.1, 34.3, 34.45, 34.6, 34.7, 34.77, 34.83, 34.9, 34.94),
    300: (34.387, 34.4, 34.42, 34.45, 34.47, 34.487),
}
SOURCE = [
    *("injection.lambda_1=", "injection.lambda_2=", "injection.luminosity_distance="),
    *("injection.mass_1=1.45", "injection.mass_2=1.3", "waveform.approximant=TEOBResumS"),
    *(f"priors.chi_{star}=Uniform(-0.05, 0.05)" for star in "12"),
    "priors.luminosity_distance=UniformSourceFrame(1, 400)",
]
FREE = [f"priors.lambda_{star}=Uniform(0, 5000)" for star in "12"]
EOS_TIDES = [
    *(f"priors.{kind}_{star}=" for kind in ("mass", "lambda") for star in "12"),
    *(f"priors.mass_{star}_source={MASSES}" for star in "12"),
]


def polytrope(log_pressure: float) -> str:
    return f"Polytrope({log_pressure}, 3, 3, 2.8)"


def compare(snr: int, outdir: Path) -> float:
    """Print both sets of ln Bayes factors, and give their largest difference."""

    def run(name: str, *settings: str) -> dict:
        source = [*SOURCE, f"injection.eos={polytrope(34.45)}", f"injection.snr={snr}"]
        config = bnspe.load_config(ROOT / "configs" / "ms1b.toml", [*source, *settings])
        return bnspe.run(config, outdir / f"{snr}-{name}", workers=1).summary

    names = {pressure: polytrope(pressure) for pressure in PRESSURES[snr]}
    listed = ", ".join(f'"{name}"' for name in names.values())
    ranked = run("free", *FREE, f"eos.candidates=[{listed}]", f"eos.masses={MASSES}")["eos"]
    ours = {pressure: ranked["candidates"][name] for pressure, name in names.items()}
    direct = {
        pressure: run(str(pressure), *EOS_TIDES, f"priors.eos={name}")["evidence"][
            "log_bayes_factor"
        ]
        for pressure, name in names.items()
    }
    best, worst = max(direct, key=direct.get), 0.0
    for pressure, own in ours.items():
        factors = own["log_evidence"] - ours[best]["log_evidence"], direct[pressure] - direct[best]
        worst = max(worst, abs(factors[0] - factors[1]) * (factors[1] > -DEPTH))
    row(str(snr), str(len(ours)), f"{direct[best] - min(direct.values()):.1f}", f"{worst:.2f}")
    return worst


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/eos_evidences")
    parser.add_argument("snrs", nargs="*", type=int, default=list(PRESSURES))
    arguments = parser.parse_args()
    heading("SNR", "Candidates", "The last lies below the best by", "Largest difference of ln B")
    differences = [compare(snr, arguments.outdir) for snr in arguments.snrs]
    sys.exit(int(max(differences) > TOLERANCE))
