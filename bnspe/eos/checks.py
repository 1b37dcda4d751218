"""Every check that this inference makes of itself: its limit, and what follows from failing it.

The steps measure and this module judges. docs/eos-method.md has the same checks as a table.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bnspe.config.consistency import listed
from bnspe.errors import InputError, RunError
from bnspe.inference.checks import (
    EVIDENCE_BIAS,
    EVIDENCE_ERRORS,
    EXACTNESS_SPREAD,
    LEAST_EFFICIENCY,
)
from bnspe.inference.diagnostics import DETECTION
from bnspe.inference.weights import effective_size
from bnspe.physics.parameters import TIDES

# One event's rebuilt likelihood.

#: A run's own ln L is this close to the exact one, and other noise would move it by the SNR.
SAME_DATA = 0.6
#: The rebuilt likelihood reaches 0.3% past a run's chirp masses. A peak that is further out than
#: this fraction has no room there.
BEYOND_PRIOR = 0.002


def require_weighable(label: str, efficiency: float) -> None:
    """Fail if an event's tables, which only weights correct, would miss its true likelihood."""
    if efficiency < LEAST_EFFICIENCY:
        raise RunError(
            f"{label}: weights keep only {efficiency:.1%} of its fast likelihood's samples, too "
            "few to tabulate it; list its result.hdf5 under the key samples instead"
        )


def require_same_data(difference: float) -> None:
    """Refuse a run whose data cannot be had again."""
    if not difference <= SAME_DATA:
        raise InputError(
            f"its config no longer gives the data of its run, as ln L differs by {difference:.1f}; "
            "run it again, or list its result.hdf5 under the key samples"
        )


def require_peak_inside(chirp_mass: float, ends: tuple[float, float]) -> None:
    """Refuse a run whose best chirp mass lies beyond the ``ends`` of its own prior."""
    if not ends[0] * (1 - BEYOND_PRIOR) < chirp_mass < ends[1] * (1 + BEYOND_PRIOR):
        raise InputError(
            f"its prior on the chirp mass, from {ends[0]:.6g} to {ends[1]:.6g}, cuts off the "
            f"likelihood's peak, which is at {chirp_mass:.5g} or beyond; widen that prior and run "
            "it again"
        )


# The likelihood grids against direct evidences.

#: Levels of refinement count from 0 to this.
FINEST = 2
#: So few events are cheap, and start one level up.
FEW_EVENTS = 3
#: The spread of the summed error of ln L for one event, which is a single run's.
EVENT_SPREAD = EXACTNESS_SPREAD
#: It is less for the sake of candidates' Bayes factors.
CANDIDATE_SPREAD = 0.07
#: It may grow as the root of the number of events, up to this.
SUMMED_SPREAD = 0.3
#: An offset that all equations of state share moves only the evidence, unless it hides a fault.
EVENT_OFFSET = 0.5
#: Candidates are checked down to this far below the best, in ln Z.
CHECKED_DEPTH = 15.0
#: Below this they have no weight, so that an error which no refinement mends is reported, and fails
#: nothing.
WEIGHTY_DEPTH = 5.0
#: Refinement aims at this fraction of the limit.
_AIM = 0.8
#: It leaves about this fraction of a part's error.
_LEFT_BY_REFINING = 0.45
#: A difference beyond this fails any check, and an infinite one would spoil the mean.
_LARGEST_DIFFERENCE = 5.0


@dataclass(frozen=True)
class Agreement:
    """The likelihood grids' less the direct ln Z, by part and by equation of state.

    ``noise`` is the most that each part's likelihood grids would make it scatter, by their own
    account. ``counts`` marks, among candidates, those that have weight in the posterior.
    """

    differences: NDArray
    noise: NDArray
    counts: NDArray | None = None

    @classmethod
    def between(cls, tabulated: NDArray, direct: NDArray, noise: NDArray) -> "Agreement":
        """Compare two such tables."""
        differences = np.maximum(tabulated, -1e300) - np.maximum(direct, -1e300)
        return cls(np.clip(differences, -_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE), noise)

    def among_candidates(self, log_evidences: NDArray) -> "Agreement":
        """Mark those of some candidates that have weight."""
        return replace(self, counts=log_evidences > log_evidences.max() - WEIGHTY_DEPTH)

    def without(self, parts: NDArray) -> "Agreement":
        """Do not judge the parts that an (n_parts,) bool array marks.

        The posterior puts an event that disagrees with the others far in its likelihood's tail,
        which no table reaches. The result then warns that it is not to be trusted.
        """
        return replace(
            self, differences=self.differences * ~parts[:, None], noise=self.noise * ~parts
        )

    @property
    def offsets(self) -> NDArray:
        """Give the size of each part's mean difference."""
        return np.abs(self.differences.mean(axis=1))

    @property
    def spreads(self) -> NDArray:
        """Give each part's standard deviation over the equations of state."""
        return _spread(self.differences)

    @property
    def spread(self) -> float:
        """Give that of the sum, which is what distorts the posterior."""
        return float(_spread(self.differences.sum(axis=0)))

    @property
    def offset(self) -> float:
        """Give the mean of the sum, which moves only the evidence."""
        return float(self.differences.sum(axis=0).mean())


def _spread(values: NDArray) -> NDArray:
    return values.std(axis=-1, ddof=int(values.shape[-1] > 1))


def to_refine(agreement: Agreement, levels: Sequence[int], labels: Sequence[str]) -> NDArray:
    """Give the parts to tabulate more finely; if there are none, the result may be given out.

    Raises
    ------
    RunError
        If the error is too large, and the parts that cause it are at the finest level.
    """
    spreads = np.maximum(agreement.spreads, agreement.noise)
    offsets = agreement.offsets
    of_one = EVENT_SPREAD if agreement.counts is None else CANDIDATE_SPREAD
    limit = min(SUMMED_SPREAD, of_one * np.sqrt(len(spreads)))
    is_poor, is_coarse = offsets > EVENT_OFFSET, np.array(levels) < FINEST
    # The sum of a few draws may be small by luck, so the errors are also added in quadrature.
    if (summed := max(agreement.spread, float(np.linalg.norm(spreads)))) > limit:
        is_large = spreads >= min(limit / np.sqrt(len(spreads)), spreads.max())
        is_poor |= _worst(spreads, is_large & is_coarse, _AIM * limit / summed)
    (chosen,) = np.nonzero(is_poor & is_coarse)
    if not len(chosen):
        weighty = slice(None) if agreement.counts is None else agreement.counts
        _require_close(Agreement(agreement.differences[:, weighty], agreement.noise), labels)
    return chosen


def _worst(spreads: NDArray, is_eligible: NDArray, factor: float) -> NDArray:
    """Mark the fewest parts whose refinement should lower the summed error by a factor.

    The arrays are (n_parts,), and ``spreads`` has each part's standard deviation in ln L.
    """
    gains = spreads**2 * is_eligible * (1 - _LEFT_BY_REFINING**2)
    order = np.argsort(-gains)
    before = np.empty(len(gains))
    before[order] = np.cumsum(gains[order]) - gains[order]
    return is_eligible & (before <= (1 - factor**2) * np.sum(spreads**2))


def _require_close(agreement: Agreement, labels: Sequence[str]) -> None:
    offsets = agreement.offsets
    if agreement.spread > SUMMED_SPREAD or np.any(offsets > EVENT_OFFSET):
        worst = int(np.argmax(agreement.spreads + offsets * (offsets > EVENT_OFFSET)))
        raise RunError(
            f"the tabulated likelihood differs from direct evidences by {agreement.offset:.2f} +/- "
            f"{agreement.spread:.2f} in ln L, most of all for {labels[worst]}, beyond the limit of "
            f"{SUMMED_SPREAD} on the spread; widen eos.masses, or check that the model has stars "
            "like that event's"
        )


# The sampler.

#: After so many draws from the model's box for each live point, it counts as having no allowed
#: equation of state.
MOST_BOX_DRAWS = 20_000
#: After so many of those, none counts as having the data's stars.
MOST_ALLOWED_DRAWS = 2_000
#: Two runs are mostly enough, and a surrogate likelihood that needs more than these is no guide.
MOST_RUNS = 20
#: The true likelihood's weights must keep this fraction of a run's effective samples.
KEPT_BY_WEIGHTS = 0.4


def require_some_prior(tried: int, found: int) -> None:
    """Fail if the model has next to no equation of state that reaches the bound on the mass."""
    if tried > MOST_BOX_DRAWS * (found + 1):
        raise _next_to_none("with such heavy stars")


def require_some_likely(tried: int, found: int) -> None:
    """Fail if it has next to none that the data allow."""
    if tried > MOST_ALLOWED_DRAWS * (found + 1):
        raise _next_to_none("whose stars can be those of all the data")


def _next_to_none(which: str) -> RunError:
    return RunError(
        f"the model has next to no equation of state {which}; lower eos.heaviest_star, widen "
        "eos.masses, or set eos.black_holes = true if an event may hold one"
    )


def is_misguided(of_surrogate: NDArray, of_true: NDArray) -> bool:
    """Compare the log weights of dynesty's points; if so, it runs again with a finer surrogate."""
    return effective_size(of_true) < KEPT_BY_WEIGHTS * effective_size(of_surrogate)


def require_runs_left(count: int) -> None:
    """Fail if the surrogate likelihood that guides dynesty misses the true posterior."""
    if count >= MOST_RUNS:
        raise RunError(
            f"{count} runs of dynesty did not give sampler.samples effective samples; widen "
            "eos.masses, or the priors of its parameters"
        )


def require_runs_agree(log_evidences: NDArray, errors: NDArray) -> None:
    """Fail if an independent run of dynesty has lost a part of the posterior."""
    excess = np.abs(log_evidences - log_evidences.mean()) - EVIDENCE_ERRORS * errors
    if excess.max() > EVIDENCE_BIAS:
        raise RunError(
            f"independent runs of dynesty differ by {np.ptp(log_evidences):.1f} in ln Z; raise "
            "sampler.nlive"
        )


# The test that the events agree with one equation of state.

#: Its trends.
TRENDS = "mass", "redshift", "snr"
#: Each of its five parts warns of this fraction of the catalogues that have no fault.
FALSE_ALARMS = 0.01
_CAUSES = (
    "a waveform that misses something, such as an eccentricity, or a body that is no such star"
)


def largest_deviation(events: int) -> float:
    """Give the standard deviations beyond which one of so many events is named."""
    return float(-special.ndtri(FALSE_ALARMS / (2 * events)))


def fit_warnings(fit: Mapping[str, Any], deviations: Mapping[str, float]) -> list[str]:
    """Warn of what the summary's entry ``fit`` shows; ``deviations`` are by label."""
    warnings = []
    if named := [f"{label} ({deviations[label]:+.1f} sigma)" for label in fit["disagreeing"]]:
        warnings.append(
            f"The tides of {listed(named)} disagree with those of the other events. The cause may "
            f"be {_CAUSES}. The result includes all events, and is not to be trusted until this is "
            "explained or those are left out."
        )
    if (p_value := fit["scatter"]["p_value"]) < FALSE_ALARMS:
        warnings.append(
            "The events' tides scatter about one curve by more than their errors "
            f"(p = {p_value:.1g}). The cause may be {_CAUSES}."
        )
    # An event that disagrees pulls the best curve, against which the trend with mass is measured.
    for name in TRENDS[bool(named) :]:
        if (trend := fit["trends"][name])["p_value"] < FALSE_ALARMS:
            cause = "family of equations of state" if name == "mass" else "population"
            warnings.append(
                f"The events' tides {'rise' if trend['deviation'] > 0 else 'fall'} with their "
                f"{name.replace('snr', 'SNR')}, against the best equation of state "
                f"(p = {trend['p_value']:.1g}). The waveform or the {cause} may not fit them."
            )
    return warnings


# The finished posterior. Each of these gives warnings or none.

#: The fraction of an event's evidence that may come from beyond its table.
BEYOND = 0.05
#: A candidate's evidence is only a limit if this fraction does.
LIMIT_FRACTION = 0.5
#: It is one too if samples fix it this poorly.
LIMIT_ERROR = 1.0
#: A limit lies so many errors above the estimate.
LIMIT_ERRORS = 2.0
#: A selection matters if the detected fraction varies by this much, in its log, over the posterior.
SELECTION_SPREAD = 0.02
#: An event's table does without its run's priors on these.
_FREED = (*TIDES, "mass_ratio", "symmetric_mass_ratio")


def beyond_warnings(labels: Sequence[str], fractions: NDArray) -> list[str]:
    """Warn of events whose tides the posterior puts where their likelihood is not known."""
    named = [label for label, fraction in zip(labels, fractions, strict=True) if fraction > BEYOND]
    if named:
        return [
            f"The posterior gives {listed(named)} tides beyond the waveform's range, beyond the "
            "samples, or far in the likelihood's tail, where it is extrapolated. Use a waveform "
            "with a wider range, or look for an event that disagrees with the others."
        ]
    return []


def cut_warnings(label: str, is_cut: bool) -> list[str]:
    """Warn of samples whose prior left out mass ratios that matter."""
    if is_cut:
        return [
            f"The prior of {label} cut off its mass ratios where the likelihood is still high, and "
            "eos.masses allows lower ones, of which samples tell nothing. Sample with a wider "
            "prior, or give the folder of a run of bnspe."
        ]
    return []


def tail_warnings(spread: float) -> list[str]:
    """Warn of an error that is too large, though only among candidates without weight."""
    if spread > SUMMED_SPREAD:
        return [
            f"The evidences of the candidates that lie more than {WEIGHTY_DEPTH:g} below the best "
            f"err by about {spread:.1f} in ln Z. The others are right."
        ]
    return []


def estimate_warnings(spread: float) -> list[str]:
    """Warn if the events of which there are only samples add up to a large error."""
    if spread > SUMMED_SPREAD:
        return [
            f"The likelihood that is estimated from samples errs by {spread:.2f} in ln L over the "
            "posterior. Give more samples, or folders of runs of bnspe."
        ]
    return []


def selection_warnings(labels: Sequence[str], spread: float) -> list[str]:
    """Warn if events may have been selected by their SNR, and that would matter."""
    if len(labels) * spread > SELECTION_SPREAD:
        return [
            f"Nothing says how {listed(labels)} came to be chosen, and no selection is allowed "
            'for. For detections, which favour heavy stars, set eos.selection = "volume"; or '
            'else "none".'
        ]
    return []


def noise_warnings(label: str, log_bayes_factor: float | None) -> list[str]:
    """Warn of a run that is listed as an event, and that found no signal."""
    if log_bayes_factor is None or log_bayes_factor >= DETECTION:
        return []
    return [
        f"{label} is no detection: its ln Bayes factor over noise is {log_bayes_factor:.1f}. It "
        "counts as a merger all the same, which biases the result if it is noise; leave it out."
    ]


def edge_warnings(label: str, names: Collection[str]) -> list[str]:
    """Warn of a run whose priors cut off its likelihood, where those stay in place."""
    kept = [name for name in names if name not in _FREED]
    if not kept:
        return []
    return [
        f"The prior of {label} on {' and '.join(kept)} cuts off its likelihood's peak, which may "
        "bias the radius. Run it again with a wider prior."
    ]


def own_error_warnings(label: str, summary: Mapping[str, Any]) -> list[str]:
    """Warn of samples of a run with ``waveform.uncertainty``, whose error was the event's own."""
    if not summary.get("uncertainty"):
        return []
    return [
        f"The samples of {label} hold an error of the waveform that no other event shares, so it "
        "wrongly averages away. List its run's folder under the key result."
    ]
