"""Analyse GW170817 under LIGO-Virgo's two spin priors, with precession and with black holes.

    python benchmarks/gw170817_spins.py FOLDER [OUTDIR]

FOLDER is that of gw170817.py.
"""

import argparse
from pathlib import Path

from gw170817 import CONFIG, NGC_4993, local_files
from timing import heading, row

import bnspe

LARGEST_SPINS = {"Low spins": 0.05, "High spins": 0.89}
#: Two stars, a star with a black hole, and two black holes.
BODIES = ["IMRPhenomD_NRTidalv2", "IMRPhenomNSBH", "IMRPhenomD"]
#: By name, each one's title and decimals.
SHOWN = {
    "mass_ratio": ("Mass ratio", 2),
    "chi_eff": ("χeff", 3),
    "chi_p": ("χp", 2),
    "lambda_tilde": ("Λ̃", 0),
    "luminosity_distance": ("Distance [Mpc]", 1),
}


def summaries(folder: Path, outdir: Path, *settings: str) -> list[dict]:
    """Give one for each prior on the spins."""
    shared = [*local_files(folder), *(f"priors.{name}={x}" for name, x in NGC_4993.items())]
    shared += ["priors.mass_ratio=UniformInComponentsMassRatio(0.125, 1)", *settings]
    found = []
    for largest in LARGEST_SPINS.values():
        priors = {"chi": "", "a": f"Uniform(0, {largest})", "tilt": "Sine()"}
        spins = [f"priors.{kind}_{star}={x}" for kind, x in priors.items() for star in "12"]
        config = bnspe.load_config(CONFIG, [*shared, *spins])
        found.append(bnspe.run(config, outdir / str(largest), workers=1).summary)
    return found


def main(folder: Path, outdir: Path) -> None:
    found = summaries(folder, outdir / "precessing", "waveform.approximant=IMRPhenomPv2_NRTidal")
    heading("Median [5%, 95%]", *LARGEST_SPINS)
    for name, (title, decimals) in SHOWN.items():
        cell = "{median:.{0}f} [{lower:.{0}f}, {upper:.{0}f}]"
        row(title, *(cell.format(decimals, **x["parameters"][name]) for x in found))
    row("SNR of precession", *(f"{x['snr']['precession']:.1f}" for x in found))
    cell = "{log_bayes_factor:.1f} ± {error:.1f}"
    row("ln B over noise", *(cell.format(**x["evidence"]) for x in found))

    settings = f"waveform.approximant={BODIES}", "priors.restrict_to_domain=true"
    found = [x["comparison"]["models"] for x in summaries(folder, outdir / "bodies", *settings)]
    print()
    heading("ln Bayes factor", *LARGEST_SPINS)
    titles = "two stars", "a star and a black hole", "two black holes"
    for first, second in ((0, 1), (0, 2), (1, 2)):
        factors = [
            [x[BODIES[n]]["log_bayes_factor_to_best"] for n in (first, second)] for x in found
        ]
        title = f"{titles[first]}, over {titles[second]}".capitalize()
        row(title, *(f"{one - other:+.1f}" for one, other in factors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/gw170817_spins")
    arguments = parser.parse_args()
    main(arguments.folder, arguments.outdir)
