"""A P-P test of the equation of state: catalogues of five events, each with its own drawn matter.

    python benchmarks/eos_pp.py [OUTDIR] [--set KEY=VALUE]... [--waveform-error]

It resumes. The true matter is drawn by plain rejection from LIGO-Virgo's box, not in the sampler's
coordinates. The masses reach past many maximum masses, and events are selected by their SNR, so
the population's normalization and the selection are tested too.

With --waveform-error, each catalogue has four events that are so loud that the waveform's error
matters, and its own drawn error. The test of fit may flag at most a tenth of them.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats
from timing import ROOT, heading, row

import bnspe
from bnspe.results.figures import COLOURS, figure, rendered
from bnspe.study import engine

SEED, CATALOGUES, EVENTS = 11, 100, 5
BOX = np.array([[0.2, 2], [-1.6, 1.7], [-0.6, 0.6], [-0.02, 0.02]])
MASSES = "Uniform(1.25, 2.2)"
SETTINGS = [
    f"injection.draw={EVENTS}",
    "injection.minimum_snr=20",
    f"injection.population.mass_1_source={MASSES}",
    f"injection.population.mass_2_source={MASSES}",
    f"eos.masses={MASSES}",
    "data.noise_curve=A+",
    "data.minimum_frequency=40",
    "priors.chirp_mass=UniformInComponentsChirpMass(1.05, 2.4)",
    "priors.luminosity_distance=UniformSourceFrame(1, 800)",
    "sampler.samples=1000",
    "plot_each_run=false",
]
WAVEFORM_ERROR = [
    *("waveform.uncertainty=true", "injection.uncertainty=true"),
    *("injection.draw=4", "injection.minimum_snr=150"),
    "data.earth_rotation=false",  # in the signals too; it would double the time
    *("sampler.samples=500", "sampler.nlive=256"),
    "priors.luminosity_distance=UniformSourceFrame(1, 110)",
]
#: The largest fraction of the catalogues that the test of fit may flag.
FALSE_ALARMS = 0.1
TESTED = {
    "radius_1_4": "$R_{1.4}$",
    "lambda_1_4": r"$\Lambda_{1.4}$",
    "maximum_mass": r"$M_\mathrm{max}$",
    "pressure_2_saturation": r"$p(2\rho_\mathrm{sat})$",
}


def true_matter(rng: np.random.Generator) -> str:
    powers = np.linspace(0, 12.3081, 100) ** np.arange(4)[:, None]
    while True:
        gammas = rng.uniform(*BOX.T, (20000, 4))
        logs = gammas @ powers
        for values in gammas[(logs.min(axis=1) > np.log(0.6)) & (logs.max(axis=1) < np.log(4.5))]:
            formula = f"Spectral{tuple(values.round(8).tolist())}"
            try:
                eos = bnspe.load_eos(formula)
            except bnspe.InputError:
                continue
            sound = eos.matter.fastest_sound(eos.stars.central_enthalpy[-1])
            if eos.maximum_mass >= 1.97 and eos.minimum_mass <= 1 and sound < 1.1:
                return formula


def main(outdir: Path, overrides: list[str], workers: int, waveform_error: bool) -> int:
    overrides = WAVEFORM_ERROR + overrides if waveform_error else overrides

    def catalogue(number: int) -> dict:
        rng = np.random.default_rng([SEED, number])
        own = [f"injection.eos={true_matter(rng)}", f"seed={rng.integers(2**31)}", *overrides]
        config = bnspe.load_config(ROOT / "configs" / "eos_forecast.toml", SETTINGS + own)
        try:
            summary = bnspe.run(config, outdir / f"{number:03d}", scheduler=address).summary
        except bnspe.RunError as error:  # the others go on, and the test then fails
            summary = {"failures": [error]}
        print(number, summary["failures"] or "", file=sys.stderr, flush=True)
        return summary

    with engine.connect(None, workers) as client:
        address = client.scheduler.address
        with ThreadPoolExecutor(workers) as pool:
            summaries = list(pool.map(catalogue, range(CATALOGUES)))
    if any(summary["failures"] for summary in summaries):
        return 1
    return report(outdir, [summary["eos"] for summary in summaries])


def is_flagged(summary: dict) -> bool:
    return any(
        line.startswith(("The tides of", "The events' tides")) for line in summary["warnings"]
    )


def report(outdir: Path, summaries: list[dict]) -> int:
    levels = {n: np.sort([s["parameters"][n]["credible_level"] for s in summaries]) for n in TESTED}
    p_values = {name: float(stats.kstest(x, "uniform").pvalue) for name, x in levels.items()}
    heading("Quantity", "p-value")
    for name, p_value in p_values.items():
        row(f"`{name}`", f"{p_value:.2f}")
    widths = np.median([s["radius_error"]["half_width"] for s in summaries], axis=0)
    flagged = sum(map(is_flagged, summaries))
    print(
        f"\nThe events narrow half the 90% interval of the radius from {widths[0]:.2f} km to a "
        f"median of {widths[-1]:.2f} km. The largest summed error of ln L is "
        f"{max(s['likelihood_error']['spread'] for s in summaries):.2f}, and the test of fit flags "
        f"{flagged} of the {len(summaries)} catalogues."
    )
    if summaries[0]["uncertainty"]:
        parts = [s["error_budget"]["lambda_1_4"] for s in summaries]
        ratio = np.median([each["waveform"] / each["noise"] for each in parts])
        print(f"In the median, the waveform's error of Λ(1.4) is {ratio:.1f} times the noise's.")
    with figure(5, 4.8) as canvas:
        axes, grid = canvas.subplots(), np.linspace(0, 1, 501)
        for fraction in (0.6827, 0.9545, 0.9973):
            ends = np.array(stats.binom.interval(fraction, CATALOGUES, grid[1:-1])) / CATALOGUES
            axes.fill_between(grid[1:-1], *ends, color="black", alpha=0.08, linewidth=0)
        for (name, values), colour in zip(levels.items(), COLOURS, strict=False):
            label = f"{TESTED[name]} ($p$ = {p_values[name]:.2f})"
            axes.plot(
                grid, np.searchsorted(values, grid, "right") / CATALOGUES, c=colour, label=label
            )
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Credible level", ylabel="Fraction of catalogues")
        axes.legend(loc="upper left")
        (outdir / "pp.png").write_bytes(rendered(canvas))
    return int(min(p_values.values()) < 0.01 or flagged > FALSE_ALARMS * len(summaries))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("outdir", type=Path, nargs="?", default=Path("outdir/eos_pp"))
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    parser.add_argument("--workers", type=int, default=engine.available_cores())
    parser.add_argument("--waveform-error", action="store_true")
    sys.exit(main(**vars(parser.parse_args())))
