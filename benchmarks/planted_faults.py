"""Plant one event with a fault among nine sound ones, and see whether the test of fit names it.

    python benchmarks/planted_faults.py [OUTDIR]

It resumes. All are in Gaussian noise at the design of A+, at an SNR of 100.
"""

import argparse
import shutil
import sys
from pathlib import Path

from timing import ROOT, heading, row

import bnspe

CONFIG = ROOT / "configs" / "eos_forecast.toml"
SETTINGS = [
    *("eos=", "plot_each_run=false", "injection.minimum_snr=", "injection.snr=100"),
    *("priors.luminosity_distance=UniformSourceFrame(1, 400)", "data.earth_rotation=false"),
]
#: Usual stars, in noise that no other event has.
PLANTED = [
    *("seed=2", "injection.draw=1"),
    *("injection.population.mass_1_source=1.35", "injection.population.mass_2_source=1.25"),
]
#: By title, the settings of the planted event.
FAULTS = {
    "None": [],
    "Two black holes": ["injection.eos=", "injection.lambda_1=0", "injection.lambda_2=0"],
    "An eccentricity of 0.05 at 10 Hz": ["injection.eccentricity=0.05"],
    "The tides of stiffer matter, H4": ["injection.eos=H4"],
}
EOS = """
[eos]
heaviest_star = 1.97
masses = "Uniform(1.1, 1.9)"
events = [{ result = "../sound" }, { result = "planted", label = "planted" }]
"""


def main(outdir: Path) -> int:
    bnspe.run(bnspe.load_config(CONFIG, [*SETTINGS, "injection.draw=9"]), outdir / "sound")
    heading("Fault", "Its deviation", "The largest of the others", "Named")
    passed = True
    for number, (title, settings) in enumerate(FAULTS.items()):
        folder = outdir / str(number)
        bnspe.run(bnspe.load_config(CONFIG, SETTINGS + PLANTED + settings), folder / "planted")
        (folder / "eos.toml").write_text(EOS)
        if number and not (folder / "eos").exists():  # the sound events' grids serve again
            shutil.copytree(outdir / "0" / "eos" / "events", folder / "eos" / "events")
        summary = bnspe.run(bnspe.load_config(folder / "eos.toml"), folder).summary
        *others, own = (event["deviation"] for event in summary["events"])
        named = [label.partition("/")[0] for label in summary["fit"]["disagreeing"]]
        row(title, f"{own:+.1f}", f"{max(others, key=abs):+.1f}", ", ".join(named) or "none")
        passed &= named == (["planted"] if settings else [])
    return int(not passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/planted_faults")
    sys.exit(main(parser.parse_args().outdir.resolve()))
