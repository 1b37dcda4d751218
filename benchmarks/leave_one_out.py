"""Inject a loud catalogue with each model, and recover it with an uncertainty built without that.

    python benchmarks/leave_one_out.py [OUTDIR]

It resumes. The outdated models and the f-mode, which every uncertainty holds, get the shipped one.
The exit status is 1 if a current model's interval misses the truth, or its radius's is too wide.
"""

import argparse
import json
import sys
from pathlib import Path

from timing import ROOT, eos_of_runs, heading, row

import bnspe
from bnspe.commands.uncertainty import CURRENT

CONFIG = ROOT / "configs" / "waveform_error.toml"
#: The Earth stands still for the signals too. Its rotation would double the time, and moves no Λ.
RUNS_ALONE = ["waveform.uncertainty=false", "eos=", "data.earth_rotation=false"]
#: By title, the settings of each other injection.
OTHERS = {
    "TEOBResumS with the f-mode": [
        "injection.approximant=TEOBResumS",
        "injection.correction=bnspe.corrections:f_mode_phase",
    ],
    **{
        f"{name}, outdated": [f"injection.approximant={name}"]
        for name in ("IMRPhenomD_NRTidal", "TaylorF2")
    },
}
DIGITS = {"radius_1_4": 2, "lambda_1_4": 0}
#: In km.
WIDEST = 0.8


def both_ways(folder: Path, settings: list[str], uncertainty: str) -> list[dict]:
    """Give the equation of state's summary without the key and with it, from the same runs."""
    runs = bnspe.load_config(CONFIG, [*settings, *RUNS_ALONE])
    if failures := bnspe.run(runs, folder / "runs").summary["failures"]:
        raise RuntimeError(failures)
    config = eos_of_runs(CONFIG, folder / "runs")
    if not (without := folder / "without_uncertainty" / "eos" / "summary.json").exists():
        bnspe.run(bnspe.load_config(config), folder)
    keyed = bnspe.run(bnspe.load_config(config, [f"waveform.uncertainty={uncertainty}"]), folder)
    return [json.loads(without.read_text()), keyed.summary]


def holds(values: dict) -> bool:
    return values["lower"] <= values["truth"] <= values["upper"]


def cell(summary: dict, name: str) -> str:
    values, digits = summary["parameters"][name], DIGITS[name]
    text = f"{values['lower']:.{digits}f} to {values['upper']:.{digits}f}"
    return text if holds(values) else f"**{text}**"


def main(outdir: Path) -> int:
    headings = [f"{x}{how}" for how in (" without the key", "") for x in ("R(1.4) [km]", "Λ(1.4)")]
    heading("Injected with", "Error of Λ", *headings, "Lowest p of the test of fit")
    passed = True
    for title, settings in ({x: [f"injection.approximant={x}"] for x in CURRENT} | OTHERS).items():
        folder, uncertainty = outdir / title.replace(" ", "_").replace(",", ""), "true"
        if title in CURRENT:
            uncertainty = str(folder / "uncertainty.json")
            if not Path(uncertainty).exists():
                bnspe.build_uncertainty([x for x in CURRENT if x != title], uncertainty)
        without, keyed = both_ways(folder, settings, uncertainty)
        cells = [cell(summary, name) for summary in (without, keyed) for name in DIGITS]
        tests = [keyed["fit"]["scatter"], *keyed["fit"]["trends"].values()]
        named = len(keyed["fit"]["disagreeing"])
        fit = f"{named} named" if named else f"{min(test['p_value'] for test in tests):.2g}"
        row(title, f"{keyed['uncertainty']['size']:.1%}", *cells, fit)
        radius, tide = (keyed["parameters"][name] for name in DIGITS)
        is_right = holds(radius) and holds(tide) and radius["upper"] - radius["lower"] < WIDEST
        passed &= is_right or title not in CURRENT
    print(
        f"\nThe truth is {radius['truth']:.2f} km and {tide['truth']:.0f}. The 90% intervals in "
        "bold miss it."
    )
    return int(not passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outdir", nargs="?", type=Path, default="outdir/leave_one_out")
    sys.exit(main(parser.parse_args().outdir.resolve()))
