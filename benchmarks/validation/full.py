"""The full tier: P-P studies, comparisons and timings. Each check gives its figures."""

import csv
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from timing import PAPER, ROOT, eos_of_runs, process, release, run_into, whole_run

from validation import quick
from validation.cases import CASES, RELEASE

STUDIES = (
    *("pp", "pp_spin", "pp_faint", "pp_phenom", "pp_imperfect"),
    *("pp_et", "pp_et_ce", "pp_et_imperfect", "pp_own_physics"),
    *("pp_precession", "pp_higher_modes", "pp_four_detectors"),
)
#: A study passes if its joint p-value, and each parameter's, is above these.
_JOINT_P, _SINGLE_P = 0.01, 0.001
#: A case may take this many times as long as with the release.
_SLOWER = 1.1
#: Timings scatter, so each side has its best of up to so many runs.
_REPEATS = 3
#: By title: settings of the paper's study, the most times as long that it may take, and GB.
_ADDED = {
    "An eccentricity": (("priors.eccentricity=Uniform(0, 0.1)",), 1.5, 1.5),
    "A user's correction with one parameter": (CASES["correction"].settings[:3], 1.5, 1.5),
    "bilby's sequence model, as a source model": (
        ("waveform.source_model=bilby.gw.source:binary_neutron_star_frequency_sequence",),
        5.0,
        1.5,
    ),
    "A source model of two modes": (CASES["source_model"].settings, 5.0, 1.5),
}
#: By title: a config and its settings, the key that adds a part, and the most times as long.
_WHOLE_SIGNAL = {
    "Higher modes, in the paper's study": (PAPER, (), "higher_modes", 2.0),
    "Higher modes, with unequal masses in ET and CE": (
        ROOT / "configs" / "et.toml",
        (
            *("data.detectors=[ET, CE40]", "data.minimum_frequency=10"),
            *("injection.mass_1=1.7", "injection.mass_2=1.2"),
        ),
        "higher_modes",
        2.0,
    ),
    **{
        f"Precession, for a source like GW170817 in {noise} noise": (
            ROOT / "benchmarks" / "precessing.toml",
            (f"data.noise={noise.lower()}",),
            "precession",
            3.0,
        )
        for noise in ("zero", "Gaussian")
    },
}
_BESIDE_PLAIN = "Time and memory", "Over the time without it"
#: In GB.
_WHOLE_SIGNAL_MEMORY = 2.0
#: The seeds of the inference under which one very loud row is analysed.
_SEEDS = range(8)


def study(name: str, folder: Path) -> dict:
    """Run a P-P study, which resumes by itself."""
    import bnspe

    config = bnspe.load_config(ROOT / "configs" / f"{name}.toml", ["plot_each_run=false"])
    summary = bnspe.run(config, folder).summary
    with (folder / "table.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "ok"]
    lowest = min(summary["p_values"], key=summary["p_values"].get)
    is_calibrated = summary["joint_p_value"] > _JOINT_P and summary["p_values"][lowest] > _SINGLE_P
    return {
        "passed": is_calibrated and not summary["failures"],
        "injections": len(rows),
        "snr": [extreme(float(row["snr"]) for row in rows) for extreme in (min, max)],
        "faint": sum(row["path"].startswith("whole") for row in rows),
        "combined_p": summary["combined_p_value"],
        "joint_p": summary["joint_p_value"],
        "truth_joint_p": summary["truth_joint_p_value"],
        "lowest": [lowest, summary["p_values"][lowest]],
        "spread": max(float(row["exactness_spread"]) for row in rows),
    }


def script(
    name: str, folder: Path, argument: Callable[[Path], Path] | None = Path, flags: tuple = ()
) -> dict:
    """Run one of the other scripts, and keep what it prints; its exit status judges."""
    arguments = [argument(folder)] if argument else []
    command = [sys.executable, ROOT / "benchmarks" / f"{name}.py", *arguments, *flags]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    # bilby's samplers print their progress there too.
    lines = [line for line in done.stdout.splitlines() if "ncall:" not in line]
    return {"passed": done.returncode == 0, "output": "\n".join(lines).strip()}


def _on_one_core(check: Callable[[Path], dict], folder: Path) -> dict:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return check(folder)
    finally:
        os.sched_setaffinity(0, cores)


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _quick_times(folder: Path) -> dict:
    """Time each quick case in turns with the release, and both again if ours is the slower."""
    rows, worst, programs = [], 0.0, {"ours": quick.THIS_CHECKOUT, "theirs": release(RELEASE)}
    for side, program in programs.items():  # these fill the caches of compiled code
        for name in ("faint_imperfect", "rotation_calibration"):
            quick.run(name, folder / f"warm-{side}" / name, "sampler.samples=100", program=program)
    for name in [name for name, case in CASES.items() if case.is_released]:
        seconds = dict.fromkeys(programs, np.inf)
        for _ in range(_REPEATS):
            for side, program in programs.items():
                shutil.rmtree(place := folder / side / name, ignore_errors=True)
                seconds[side] = min(seconds[side], quick.run(name, place, program=program)[0])
            if seconds["ours"] <= _SLOWER * seconds["theirs"]:
                break
        ours, theirs = seconds.values()
        rows.append((CASES[name].title, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"))
        worst = max(worst, ours / theirs)
        print(*rows[-1], flush=True)
    output = _table(("Case", "Time", "With the last release", "Ratio"), rows)
    return {"passed": bool(worst <= _SLOWER), "output": output}


def _added_physics_times(_folder: Path) -> dict:
    """Time the paper's study with added physics, in turns with the same run without it."""
    rows, passed = [], True
    for title, (settings, most_times, most_memory) in _ADDED.items():
        base = ("waveform.approximant=IMRPhenomD_NRTidalv2",) if "sequence" in title else ()
        keys = "waveform.correction", "waveform.source_model", "priors.", "injection.shift"
        plain = [each for each in (*base, *settings) if not each.startswith(keys)]
        runs = [[whole_run(*x)[:2] for x in (plain, (*base, *settings))] for _ in range(2)]
        (without, _), (seconds, memory) = np.min(runs, axis=0)
        rows.append((title, f"{seconds:.1f} s, {memory:.2f} GB", f"{seconds / without:.2f}"))
        passed &= bool(seconds <= most_times * without and memory < most_memory)
    return {"passed": passed, "output": _table(("Added physics", *_BESIDE_PLAIN), rows)}


def _whole_signal_times(_folder: Path) -> dict:
    """Time runs with higher modes or precession, each after the same run without."""
    rows, passed = [], True
    whole_run("waveform.higher_modes=true", "sampler.samples=100")  # fills the compiler's cache
    for title, (config, settings, key, most_times) in _WHOLE_SIGNAL.items():
        (without, _, _), (seconds, memory, _) = (
            whole_run(*settings, f"waveform.{key}={x}", config=config) for x in ("false", "true")
        )
        rows.append((title, f"{seconds:.1f} s, {memory:.2f} GB", f"{seconds / without:.2f}"))
        passed &= seconds <= most_times * without and memory < _WHOLE_SIGNAL_MEMORY
    return {"passed": passed, "output": _table(("Added", *_BESIDE_PLAIN), rows)}


def _waveform_error_times(folder: Path) -> dict:
    """Time runs and an equation of state with ``waveform.uncertainty``, after those without."""
    shutil.rmtree(folder, ignore_errors=True)
    config, keys = ROOT / "configs" / "waveform_error.toml", ("false", "true")
    paper = [min(whole_run(f"waveform.uncertainty={x}")[0] for _ in range(3)) for x in keys]
    whole_run("injection.draw=1", "eos=", "sampler.samples=100", config=config)  # it compiles
    runs = ("injection.draw=6", "eos=")
    studies = [
        run_into(folder / x, f"waveform.uncertainty={x}", *runs, config=config)[0] for x in keys
    ]
    # Both take the same runs, as the noise of an event's table decides whether it is refined.
    listed = eos_of_runs(config, folder / "false")
    command = ["-m", "bnspe", "run", listed, "--workers", "1", "--outdir"]
    stages = [
        process([*command, folder / f"eos-{x}", f"--set=waveform.uncertainty={x}"])[0] for x in keys
    ]
    timed = (
        ("The paper's study", paper, 1.5),
        ("Six runs above an SNR of 200", studies, 1.5),
        ("Their equation of state", stages, 2.0),
    )
    rows = [(title, f"{b:.1f} s", f"{b / a:.2f}") for title, (a, b), _ in timed]
    return {
        "passed": all(b <= most * a for _, (a, b), most in timed),
        "output": _table(("Work", "With the waveform's error", _BESIDE_PLAIN[1]), rows),
    }


def _loudest_with_calibration(folder: Path) -> dict:
    """Analyse GW170817's twin in ET and two Cosmic Explorers, with drawn calibration errors."""
    envelope = ROOT / "injections" / "envelope_et.csv"
    settings = [f"data.calibration.{name}={envelope}" for name in ("ET", "CE40", "CE40B")]
    config = ROOT / "configs" / "gw170817_et_ce.toml"
    _, _, summary = run_into(folder, *settings, "injection.calibration_error=true", config=config)
    names = (
        "chirp_mass",
        "mass_ratio",
        "lambda_tilde",
        "chi_eff",
        "luminosity_distance",
        "ra",
        "dec",
    )
    levels = [summary["parameters"][name]["credible_level"] for name in names]
    headings = (
        "SNR",
        "Steps",
        "Effective samples",
        "Spread of ln L",
        "Credible levels of the truths",
    )
    row = (
        f"{summary['snr']['matched_filter']:,.0f}",
        str(summary["method"]["correction_steps"]),
        f"{summary['effective_samples']:,.0f}",
        f"{summary['exactness']['spread']:.3f}",
        f"{min(levels):.2f} to {max(levels):.2f}",
    )
    passed = summary["effective_samples"] >= 2000 and min(levels) > 0.001 and max(levels) < 0.999
    return {"passed": passed, "output": _table(headings, [row])}


def _evidence_scatter(_folder: Path) -> dict:
    """Set the scatter of ln B, over seeds of the inference alone, against its stated error."""
    import tempfile

    import bnspe
    from bnspe.data.observation import observe
    from bnspe.inference.checkpoint import Checkpoint
    from bnspe.inference.posterior import infer
    from bnspe.inference.problem import Method, Problem
    from bnspe.quiet import quiet_bilby

    config = bnspe.load_config(ROOT / "configs" / "pp_et_ce.toml", ["injection.draw=3"])
    analysis, found = config.analyses[-1], []
    with quiet_bilby(), tempfile.TemporaryDirectory() as scratch:
        problem = Problem.for_analysis(analysis, observe(analysis, {}).response)
        for seed in _SEEDS:
            method = Method("binned", analysis.sampler, seed, Path(scratch))
            samples = infer(problem, method, Checkpoint(None, ""), lambda _: None).samples
            found.append((samples.log_bayes_factor, samples.log_bayes_factor_error))
    values, errors = np.transpose(found)
    scatter, stated = values.std(ddof=1), np.sqrt(np.mean(errors**2))
    row = (
        f"{samples.table['network_matched_filter_snr'].max():,.0f}",
        str(len(values)),
        f"{scatter:.2f}",
        f"{stated:.2f}",
    )
    # Eight values scatter by over 1.6 times their true error in one case of a hundred.
    return {
        "passed": bool(scatter < 1.6 * stated),
        "output": _table(("SNR", "Seeds", "Scatter of ln B", "Stated error"), [row]),
    }


def _reused(folder: Path) -> Path:
    """Give a place that outlasts changes to bnspe, as the peer's side of a comparison does."""
    return folder.parents[1] / folder.name


#: The timings come last, and need an idle machine.
CHECKS: dict[str, Callable[[Path], dict]] = {
    **{name: partial(study, name) for name in STUDIES},
    "sky_pp": partial(script, "sky_pp", argument=lambda folder: folder.with_name("pp_et")),
    **{
        name: partial(script, name, argument=_reused)
        for name in ("against_bilby", "against_bilby_calibration", "against_bilby_source_model")
    },
    "against_cogwheel": partial(script, "against_cogwheel", argument=_reused),
    "against_generator": partial(script, "against_generator", argument=None),
    "loudest_with_calibration": _loudest_with_calibration,
    "evidence_scatter": _evidence_scatter,
    **{name: partial(script, name) for name in ("evidence_pp", "eos_evidences", "eos_pp")},
    "waveform_error_pp": partial(script, "eos_pp", flags=("--waveform-error",)),
    **{name: partial(script, name) for name in ("leave_one_out", "planted_faults")},
    "quick_times": partial(_on_one_core, _quick_times),
    "added_physics_times": partial(_on_one_core, _added_physics_times),
    "whole_signal_times": partial(_on_one_core, _whole_signal_times),
    "waveform_error_times": partial(_on_one_core, _waveform_error_times),
    **{
        name: partial(script, name, argument=None)
        for name in ("release", "speed", "next_detectors")
    },
    "eos_speed": partial(script, "eos_speed"),
    "long_work": partial(script, "long_work"),
}
