"""What the commands print."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bnspe.intervals import SHOWN, interval_cells, is_measured, number_text, shortest_text
from bnspe.quantities import unit_text

_EOS = ("radius_1_4", "lambda_1_4", "maximum_mass", "pressure_2_saturation")
_CANDIDATES = 15
_FILES = 20
#: A log gets a line on a long step after so many seconds.
_SILENCE = 60


def printable(text: str) -> str:
    """Replace control characters, so that a user's text cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def note(message: str) -> None:
    """Print a line that stays, also above the live one of `progress`."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Show the present step: on one live line in a terminal, or else a line for each step."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        with Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task("")
            yield lambda message: display.update(task, description=message)
        return
    last, printed = "", 0.0

    def show(message: str) -> None:
        nonlocal last, printed
        step = message.partition(":")[0]
        if step != last or time.monotonic() - printed > _SILENCE:
            print(message if step == last else step, file=sys.stderr, flush=True)
            last, printed = step, time.monotonic()

    yield show


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells = [list(header), *([printable(" ".join(cell.split())) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        print(first.ljust(widths[0]), *map(str.rjust, others, widths[1:]), sep="  ")


def _intervals(parameters: Mapping[str, Mapping[str, Any]]) -> None:
    rows = ([name, *interval_cells(values)] for name, values in parameters.items())
    _table(("parameter", "median", "5%", "95%", "injected"), rows)


def show_run(summary: Mapping[str, Any], outdir: Path) -> None:
    """Print a run's medians, intervals and checks."""
    rows = (
        [name, *interval_cells(values), shortest_text(values), unit_text(name)]
        for name in (*SHOWN, *summary.get("new_parameters", ()))
        if (values := summary["parameters"].get(name)) and is_measured(values)
    )
    _table(("parameter", "median", "5%", "95%", "injected", "shortest 90%", "unit"), rows)
    snr, evidence, method = summary["snr"], summary["evidence"], summary["method"]
    injected = f", injected {snr['injected']['network']:.2f}" if snr["injected"] else ""
    print(f"\nNetwork SNR: matched filter {snr['matched_filter']:.2f}{injected}")
    if by_detector := snr.get("detectors"):
        listed = (f"{name} {own['matched_filter']:.2f}" for name, own in by_detector.items())
        print(printable(f"By detector: {', '.join(listed)}"))
    for key, part in (("higher_modes", "the higher modes"), ("precession", "the precession")):
        if summary.get(key):
            print(f"SNR of {part}: {snr[key]:.1f}")
    if area := summary.get("sky_area"):
        print(f"90% of the sky's probability lies in {area:{'.3g' if area < 1000 else '.0f'}} deg2")
    bayes = (number_text(evidence[key], ".2f") for key in ("log_bayes_factor", "error"))
    print("ln Bayes factor:", " +/- ".join(bayes))
    print(
        f"{summary['effective_samples']:.0f} effective samples:",
        f"{method['sampler']}; {method['path']}",
    )
    print(f"Spread against the exact ln L: {summary['exactness']['spread']:.3f} (limit 0.1)")
    if summary["data"].get("earth_rotation"):
        print("The response has the Earth's rotation and the arms' length")
    if event := summary["data"].get("event"):
        print(printable(_release(event)))
    if "comparison" in summary:
        _show_comparison(summary["comparison"])
    for name, detector in summary["data"]["detectors"].items():
        for start, end in detector["inpainted"]:
            print(f"Inpainted {name} from GPS {start:.3f} to {end:.3f}")
        if residual := detector.get("residual"):
            variance = f"{residual['variance']:.2f} +/- {residual['error']:.2f}"
            p_value = residual["gaussian_p_value"]
            print(f"Residual in {name}: variance {variance}, Gaussian p = {p_value:.2g}")
    for line in summary["prior_restrictions"]:
        print(f"Prior restricted: {line}")
    for line in summary["warnings"]:
        print(printable(f"Warning: {line}"))
    print(f"Results and plots are in {outdir}")


def _release(event: Mapping[str, Any]) -> str:
    return f"Data of {event['release']} ({event['catalog']}), which is at GPS {event['gps']}"


def _show_comparison(comparison: Mapping[str, Any]) -> None:
    print("\nAbove is the average by evidence of these models:")
    rows = (
        [
            name,
            *(f"{model['lambda_tilde'][key]:.0f}" for key in ("median", "lower", "upper")),
            f"{model['log_bayes_factor_to_best']:.2f} +/- {model['error']:.2f}",
            f"{model['weight']:.2f}",
        ]
        for name, model in comparison["models"].items()
    )
    _table(("model", "lambda_tilde", "5%", "95%", "ln Bayes factor", "weight"), rows)
    spreads = (
        f"{name} {number_text(comparison['spread'][name], '.2f')}"
        for name in ("lambda_tilde", "delta_lambda_tilde")
    )
    print(f"Range of the medians, in standard deviations: {', '.join(spreads)}\n")


def show_study(summary: Mapping[str, Any], outdir: Path) -> None:
    """Print a study's failures and, if it is a P-P test, its p-values."""
    failures = summary["failures"]
    if summary["follows_prior"] and summary["p_values"]:
        p_values = summary["p_values"] | {"joint": summary["joint_p_value"]}
        of_truths = summary["truth_p_values"] | {"joint": summary["truth_joint_p_value"]}
        rows = ([n, f"{p:.3f}", number_text(of_truths.get(n), ".3f")] for n, p in p_values.items())
        _table(("parameter", "p-value", "of the drawn truths"), rows)
    for row in failures:
        print(
            printable(f"Row {row['row']} ({row['label']}) failed: {row['error']}"), file=sys.stderr
        )
    for line in summary["warnings"]:
        print(printable(f"Warning: {line}"))
    earlier = f", {summary['reused']} of them earlier" if summary["reused"] else ""
    print(f"{summary['injections'] - len(failures)} of {summary['injections']} finished{earlier}")
    print(f"The report is {outdir / 'report.html'}")


def show_compared(summary: Mapping[str, Any], outdir: Path) -> None:
    """Print how each study differs from the first."""
    for label, study in summary["studies"].items():
        print(
            printable(f"{label} against {summary['reference']}, medians of {study['pairs']} pairs:")
        )
        forms = {"shift": "+.3g", "shift_in_widths": "+.2f", "width_ratio": ".2f"}
        rows = (
            [name, *(number_text(own[key], form) for key, form in forms.items())]
            for name, own in study["parameters"].items()
        )
        _table(("parameter", "shift", "over the width", "ratio of widths"), rows)
        print(f"ln Bayes factor: {number_text(study['log_bayes_factor_to_reference'], '+.2f')}\n")
    for line in summary["warnings"]:
        print(printable(f"Warning: {line}"))
    print(f"The report is {outdir / 'report.html'}")


def show_eos(summary: Mapping[str, Any], outdir: Path) -> None:
    """Print the radius and its like, the best candidates, and the check."""
    events, error = len(summary["events"]), summary["likelihood_error"]
    print(
        f"\nThe equation of state, from {events} event(s) and {len(summary['pulsars'])} pulsar(s):"
    )
    given = {name: x for name, x in summary["parameters"].items() if x["median"] is not None}
    _intervals({name: x for name, x in given.items() if name in _EOS or name.startswith("mass_")})
    _show_budget(summary.get("error_budget"))
    if candidates := list(summary["candidates"].items()):
        print()
        rows = (
            [name, _standing(each), f"{each['weight']:.3f}"]
            for name, each in candidates[:_CANDIDATES]
        )
        _table(("candidate", "ln Bayes factor to the best", "weight"), rows)
        print(
            f"and {len(candidates) - _CANDIDATES} more\n" * (len(candidates) > _CANDIDATES), end=""
        )
    print("\nln evidence: {log_evidence:.2f} +/- {error:.2f}".format(**summary["evidence"]))
    if summary["model"]:
        print(f"{summary['effective_samples']:.0f} effective samples: {summary['sampler']}")
    if error["spread"] is not None:
        print(f"Summed error of ln L against direct evidences: {error['spread']:.3f} (limit 0.3)")
    if error["of_samples"]:
        print(f"Summed error of ln L where it is estimated from samples: {error['of_samples']:.3f}")
    for line in summary["warnings"]:
        print(printable(f"Warning: {line}"))
    print(f"Results and plots are in {outdir / 'eos'}, and in {outdir / 'report.html'}")


def _show_budget(budget: Mapping[str, Any] | None) -> None:
    if not (budget and budget["includes_waveform"]):
        return
    parts = "noise", "waveform", "floor"
    rows = (
        [name, *(number_text(budget[name][part], digits) for part in parts)]
        for name, digits in (("radius_1_4", ".2f"), ("lambda_1_4", ".0f"))
    )
    print()
    _table(("half the 90% interval", *parts), rows)
    print(
        "To add no more than the noise, a waveform must give lambda to {needed:.1%}; its error is "
        "taken to be {current:.1%}".format(**budget["accuracy"])
    )


def _standing(candidate: Mapping[str, Any]) -> str:
    if candidate["ruled_out"]:
        return f"ruled out {candidate['ruled_out']}"
    to_best, limit = candidate["log_bayes_factor_to_best"], candidate["upper_limit"]
    if limit is not None:
        return f"below {to_best + limit - candidate['log_evidence']:.1f}"
    return f"{to_best:.2f} +/- {candidate['error']:.2f}"


def show_plan(plan: Mapping[str, Any]) -> None:
    """Print what a config would run."""
    if plan["runs"]:
        _show_runs(plan)
    if eos := plan["eos"]:
        kind = (
            f"the {eos['model']} model" if eos["model"] else f"{len(eos['candidates'])} candidates"
        )
        bound = f", with a maximum mass of at least {eos['heaviest_star']}" * bool(
            eos["heaviest_star"]
        )
        lines = [f"Equation of state: {kind}{bound}", f"  masses: {eos['masses']}"]
        if plan["runs"]:
            lines.append("  events: the runs above")
        lines += [f"  {key}: {label}" for key in ("events", "pulsars") for label in eos[key]]
        print(printable("\n".join(lines)))
    if own := plan.get("uncertainty") or (eos and eos["uncertainty"]):
        print(f"The waveform's error is marginalized: {own['size'] * own['scale']:.1%} in lambda")
    _show_files(plan["files"])
    for line in plan["warnings"]:
        print(printable(f"Warning: {line}"))


def _show_files(files: Sequence[Mapping[str, Any]]) -> None:
    for file in files[:_FILES]:
        rows = f"{file['rows_used']:,} of {file['rows']:,} rows"
        lines = [f"Read {file['file']} as {file['layout']}; {rows} used"]
        lines += [f"  {heading}: {meaning}" for heading, meaning in file["columns"].items()]
        print(printable("\n".join([*lines, *(f"  {note}" for note in file["notes"])])))
    if len(files) > _FILES:
        print(f"and {len(files) - _FILES} more files; --json lists them all")


def _show_runs(plan: Mapping[str, Any]) -> None:
    models = plan["waveform"] if isinstance(plan["waveform"], list) else [plan["waveform"]]
    lines = [
        f"{plan['label']}: {plan['runs']} run(s), {plan['noise']} noise, {plan['duration']} s at "
        f"{plan['sampling_frequency']} Hz",
        f"{', '.join(models)}, {plan['likelihood']} likelihood, {plan['sampler']}",
    ]
    for name, detector in plan["detectors"].items():
        low, high = detector["band"]
        envelope = f", calibration {detector['calibration']}" * bool(detector["calibration"])
        lines.append(
            f"{name}: {low:g} to {high:g} Hz, noise curve {detector['noise_curve']}{envelope}"
        )
        for flag in detector["failed_flags"]:
            lines.append(
                f"  fails {flag['name']} from GPS {flag['start']:.0f} to {flag['end']:.0f}"
            )
    turning = f"The Earth's rotation and the arms' length count in {plan['earth_rotation']} run(s)"
    if plan["earth_rotation"]:
        lines.append(turning)
    lines += [_release(plan["event"])] if plan["event"] else []
    lines += ["Priors:", *(f"  {name} = {text}" for name, text in plan["priors"].items())]
    lines += [f"Prior restricted: {line}" for line in plan["prior_restrictions"]]
    print(printable("\n".join(lines)))
    rows = plan["injections"]
    shown = ("mass_1", "mass_2", "lambda_1", "lambda_2", "luminosity_distance")
    if rows:
        cells = ([r["label"], r["approximant"], *(f"{r[n]:.5g}" for n in shown)] for r in rows[:20])
        _table(("injection", "approximant", *shown), cells)
    if len(rows) > 20:
        print(f"and {len(rows) - 20} more; --json lists them all")


def show_validation(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Print a model's errors beside their targets."""
    keys = ("largest", "largest_target", "median", "median_target")
    cells = (
        [
            row["quantity"],
            *(number_text(row[key], ".1e") for key in keys),
            "" if row["passed"] else "MISSED",
        ]
        for row in rows
    )
    _table((title, "largest", "target", "median", "target", ""), cells)


def show_roq(made: Mapping[str, Any], count: int) -> None:
    """Print what bases serve, their sizes and their error."""
    (low, high), linear = made["band"], ", ".join(map(str, made["linear"]))
    print(f"For {made['duration']} s of data from {low:g} to {high:g} Hz")
    print(f"Nodes: {linear} linear, {made['quadratic'][0]} quadratic")
    print(
        f"Largest ln L error in {count} draws at SNR 30: {made['largest_error']:.2g} (limit 0.05)"
    )
    print(f"Wrote {made['path']}")


def show_uncertainty(made: Mapping[str, Any], path: Path) -> None:
    """Print how each model differs from TEOBResumS, and the errors that follow."""
    rows = (
        [name, str(own["binaries"]), f"{own['size']:+.1%}", number_text(own["trend"], "+.1%")]
        for name, own in made["models"].items()
    )
    _table(("against TEOBResumS", "binaries", "at lambda = 400", "for each e-fold of it"), rows)
    print(f"The error of lambda is {made['size']:.1%}, with a trend of {made['trend']:.1%}")
    print(printable(f"Wrote {path}; give that path as waveform.uncertainty"))
