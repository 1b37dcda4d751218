"""A P-P test of the equation of state: catalogues of five events, each with its own drawn matter.

    python benchmarks/eos_pp.py [OUTDIR] [--waveform-error]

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
#: Of the runs, which only tell the equation of state where each peak is.
SETTINGS = [
    f"injection.draw={EVENTS}",
    "injection.minimum_snr=20",
    f"injection.population.mass_1_source={MASSES}",
    f"injection.population.mass_2_source={MASSES}",
    "data.noise_curve=A+",
    "data.minimum_frequency=40",
    "priors.chirp_mass=UniformInComponentsChirpMass(1.05, 2.4)",
    "priors.luminosity_distance=UniformSourceFrame(1, 800)",
    *("sampler.samples=400", "sampler.name=importance"),
    *("plot_each_run=false", "eos="),
]
WITH_WAVEFORM_ERROR = [
    *("injection.uncertainty=true", "injection.draw=4", "injection.minimum_snr=150"),
    "data.earth_rotation=false",  # in the signals too; it would double the time
    "priors.luminosity_distance=UniformSourceFrame(1, 110)",
]
EOS = f"""
[eos]
heaviest_star = 1.97
masses = "{MASSES}"
events = [{{ result = "runs" }}]

[sampler]
samples = 400
nlive = 200
"""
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


def main(outdir: Path, workers: int, waveform_error: bool) -> int:
    def catalogue(number: int) -> dict | None:
        rng, folder = np.random.default_rng([SEED, number]), outdir / f"{number:03d}"
        own = [f"injection.eos={true_matter(rng)}", seed := f"seed={rng.integers(2**31)}"]
        if waveform_error:
            errors = (f"injection.tidal_error_{n}={rng.normal()}" for n in "1234")
            own += [*WITH_WAVEFORM_ERROR, *errors]
        runs = bnspe.load_config(ROOT / "configs" / "eos_forecast.toml", SETTINGS + own)
        try:
            if failures := bnspe.run(runs, folder / "runs", scheduler=address).summary["failures"]:
                raise bnspe.RunError(str(failures))
            (folder / "eos.toml").write_text(EOS)
            key = f"waveform.uncertainty={str(waveform_error).lower()}"
            config = bnspe.load_config(folder / "eos.toml", [seed, key])
            summary = bnspe.run(config, folder, scheduler=address).summary
        except (bnspe.RunError, bnspe.InputError) as error:  # the others go on; the test then fails
            print(number, error, file=sys.stderr, flush=True)
            return None
        print(number, file=sys.stderr, flush=True)
        return summary

    with engine.connect(None, workers) as client:
        address = client.scheduler.address
        with ThreadPoolExecutor(workers) as pool:
            summaries = list(pool.map(catalogue, range(CATALOGUES)))
    return report(outdir, summaries) if all(summaries) else 1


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
    parser.add_argument("--workers", type=int, default=engine.available_cores())
    parser.add_argument("--waveform-error", action="store_true")
    arguments = parser.parse_args()
    sys.exit(main(arguments.outdir.resolve(), arguments.workers, arguments.waveform_error))
