"""The parts of the error of R(1.4) and Λ(1.4) that come from the noise and from the waveform.

By the law of total variance, the waveform's part is the spread of a quantity's mean at given errors
ε₁ and ε₂, and the noise's is the spread that is left. Each is stated as half a 90% interval.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnspe.eos.events.likelihood_grids import USUAL_POWER
from bnspe.eos.likelihood import CANONICAL_MASS, DERIVED
from bnspe.eos.posterior import Posterior
from bnspe.inference import weights
from bnspe.physics.added.uncertainty import Uncertainty, phase_terms, shipped
from bnspe.results.waveform_error import HALF_INTERVAL, too_precise

RADIUS, TIDE = DERIVED[:2]
#: Modellers quote errors of the phase at about this frequency, in Hz.
_FREQUENCY = 1000.0
#: A quantity is given if this fraction of the posterior has it; a table of stars has no pressure.
KNOWN = 0.99


def error_budget(posterior: Posterior, reported: Mapping[str, Any]) -> dict[str, Any] | None:
    """Give the summary's entry, or None without events or without stars of 1.4 M☉."""
    weighted, own = posterior.weighted, posterior.likelihood.uncertainty
    if not posterior.likelihood.parts or (tide := reported[TIDE]["median"]) is None:
        return None
    uncertainty, chances = own or shipped(), weights.normalized(weighted.log_weights)
    errors = weighted.parameters[:, len(posterior.space.names) - len(posterior.space.errors) :]
    budget: dict[str, Any] = {"includes_waveform": own is not None}
    for name, floor in floors(reported, uncertainty).items():
        noise, waveform = _split(weighted.derived[:, DERIVED.index(name)], errors, chances)
        budget[name] = {"noise": noise, "waveform": waveform if own else None, "floor": floor}
    if budget[TIDE]["noise"] is None:
        return None
    # Where the prior does much of the work, the waveform need only be as good as the data.
    needed = max(budget[TIDE]["noise"] / (HALF_INTERVAL * tide), posterior.fit.precision)
    phase, _ = phase_terms(np.array(_FREQUENCY), 2 * CANONICAL_MASS, 0.25, tide)
    budget["accuracy"] = {
        "current": uncertainty.relative_error(tide),
        "needed": needed,
        "needed_scale": needed * uncertainty.scale / uncertainty.relative_error(tide),
        "needed_phase": needed * float(phase),
    }
    return budget


def floors(reported: Mapping[str, Any], uncertainty: Uncertainty) -> dict[str, float | None]:
    """Give the floors of R(1.4) in km and of Λ(1.4), as half 90% intervals, with Λ ∝ R⁶."""
    radius, tide = (reported[name]["median"] for name in (RADIUS, TIDE))
    relative = HALF_INTERVAL * uncertainty.relative_error(tide)
    return {RADIUS: radius and relative * radius / USUAL_POWER, TIDE: relative * tide}


def _split(values: NDArray, errors: NDArray, chances: NDArray) -> tuple[float | None, float | None]:
    """Give both parts, by a weighted linear regression on the (n_points, n_errors) errors."""
    is_known = np.isfinite(values)
    if chances[is_known].sum() < KNOWN:
        return None, None
    chances = chances[is_known] / chances[is_known].sum()
    columns = np.column_stack([errors, values])[is_known]
    columns = (columns - chances @ columns) * np.sqrt(chances)[:, None]
    explained = columns[:, :-1] @ np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0]
    noise, waveform = np.linalg.norm([columns[:, -1] - explained, explained], axis=1).tolist()
    return HALF_INTERVAL * noise, HALF_INTERVAL * waveform


def neglect_warnings(summary: Mapping[str, Any]) -> list[str]:
    """Warn of a result, of any release, whose stated error is below the waveform's own."""
    reported, budget = summary["parameters"], summary.get("error_budget") or {}
    if budget.get("includes_waveform") or not summary["events"] or reported[TIDE]["median"] is None:
        return []
    # A short list of candidates gives a narrow interval with any data.
    if summary["candidates"] and not (budget and budget["accuracy"]["needed_scale"] < 1):
        return []
    for name, floor in floors(reported, shipped()).items():
        if floor and (stated := (reported[name]["upper"] - reported[name]["lower"]) / 2) < floor:
            own, other = (f"{x:.2f} km" if name == RADIUS else f"{x:.0f}" for x in (stated, floor))
            return [too_precise(name, own, other)]
    return []
