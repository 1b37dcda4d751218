"""Every check that steers or fails a run: its limit, and what follows from failing it.

The steps measure and this module judges; `diagnostics` has what only warns of a finished run.
docs/method.md has the same checks as a table.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import RunError

# The fast likelihood against the exact one.

#: A spread of 0.1 in ln L costs a reweighting 1% of its samples.
EXACTNESS_SPREAD = 0.1
#: The mean moves only the evidence, from which it is taken out.
EXACTNESS_MEAN = 0.3
#: Each refinement quadruples the filters, and beyond two the rounding is what is left.
REFINEMENTS = 2


@dataclass(frozen=True)
class Exactness:
    """The sampled less the exact ln L over some posterior samples."""

    samples: int
    mean: float
    spread: float


def is_exact(exactness: Exactness) -> bool:
    """Tell whether a posterior may be given out; if not, see `next_refinement`."""
    return exactness.spread <= EXACTNESS_SPREAD and abs(exactness.mean) <= EXACTNESS_MEAN


def next_refinement(exactness: Exactness, level: int, likelihood: str) -> int:
    """Give the level of finer bins at which to sample again, or fail the run if there is none."""
    if level < REFINEMENTS and likelihood == "binned":
        return level + 1
    raise RunError(
        f"the {likelihood} likelihood differs from the exact one by {exactness.mean:.2f} +/- "
        f"{exactness.spread:.2f} in ln L, beyond the limit of {EXACTNESS_SPREAD} on the spread; "
        'set likelihood.name = "exact"'
    )


# The trigger.

#: A loud signal has this squared SNR, well above what noise reaches in a scan.
LOUD = 100.0
#: In ln L. Peaks that lie this far below the best sample hold a fraction of about 1e-5 each.
PEAK_LEAD = 12.0


def peak_holds_posterior(best_log_likelihood: float, runner_up_snr_squared: float) -> bool:
    """Tell whether the priors let a loud peak keep its lead; if not, the whole prior is sampled."""
    return best_log_likelihood >= runner_up_snr_squared / 2 + PEAK_LEAD


# The size of the filters. Each of these fails the run before memory is taken.

#: Single precision, in which the first stage has gaps and calibration, fails well below this SNR.
HIGHEST_SNR = 2000.0
#: At this SNR a GPS time in double precision is too coarse.
HIGHEST_FINE_SNR = 20000.0
#: The splines' matrices grow as the square of this.
MOST_NODES = 4000
#: Two workers of this size fit on a machine of 16 GB.
LARGEST_BANK_BYTES = 6 * 2**30


def require_binnable(snr_squared: float, is_fine: bool) -> None:
    """Fail the run if a signal is too loud."""
    if snr_squared > (HIGHEST_FINE_SNR if is_fine else HIGHEST_SNR) ** 2:
        raise RunError(
            f"the data hold an SNR of {snr_squared**0.5:.0f}, too loud for the binned likelihood; "
            'check the distance (Mpc) and the noise curve, or set likelihood.name = "exact"'
        )


def require_few_nodes(count: int) -> None:
    """Fail the run if the templates differ too much from their reference."""
    if count > MOST_NODES:
        raise RunError(f"the binned likelihood would need {count} bins; narrow the priors")


def require_bank_fits(size: float, lowest_frequency: float) -> None:
    """Fail the run if the references for the whole prior would take too many bytes."""
    if size > LARGEST_BANK_BYTES:
        raise RunError(
            f"no loud signal was found, and covering the whole prior from {lowest_frequency:g} Hz "
            f"would take {size / 2**30:.0f} GiB; narrow the prior on chirp mass or time, or raise "
            "data.minimum_frequency"
        )


# The integral over the extrinsic parameters. Errors are in ln L.

#: On points that all binaries share the error is a bias, so it is kept well within the exactness.
SHARED_QUADRATURE_ERROR = 0.03
#: On points of each binary's own the error averages out, and only costs efficiency.
OWN_QUADRATURE_ERROR = 0.4
#: Up to this error, further draws cost a faint signal less than a larger pool of points would.
POOL_ERROR = 2 * OWN_QUADRATURE_ERROR
#: A loud signal's own points are cheap, and get this near, which costs 6% of its draws.
LOUD_NOISE = 0.25
#: Where more points are not to be had, this multiple of either error is still accepted.
SLACK = 2.5
#: An offset that all binaries share moves only the evidence, and is added to its error.
ANNEALING_OFFSET = 0.15
#: Sets of more points than this are slow to make and to compare, so from here on `SLACK` applies.
COSTLY_ANNEALING = 49152
#: The most by which the last two annealed sets may differ.
ANNEALING_ERROR = 3 * SHARED_QUADRATURE_ERROR
#: Beyond this offset one of them has lost the posterior, and the differences are cut off, so that
#: their spread means nothing.
LOST_OFFSET = 1.0
#: The points are wider than the posterior, which has nothing beyond so many of their deviations.
FLOOR_DEVIATIONS = 4.0
#: Importance sampling rarely reaches a place whose weight is this times the mean.
HEAVY_WEIGHT = 30.0
#: It stands in for annealing if no larger fraction of the chains lies at such places.
MOST_UNCOVERED = 0.015
#: Points from the prior hardly ever reach a signal that is louder than this.
LOUDEST_ON_WHOLE_PRIOR = 20.0


class Unconverged(RunError):
    """The average over the extrinsic parameters is too noisy; see `may_leave_peak`."""

    def __init__(self, error: float) -> None:
        super().__init__(
            f"the integral over the extrinsic parameters scatters by {error:.2f} in ln L; widen or "
            'free the priors on time, phase and distance, or set likelihood.name = "multiband"'
        )


def annealed_sets_agree(
    offset: float, error: float, chains: int, has_slack: bool = False, points: int = 0
) -> bool:
    """Tell whether two sets from so many chains agree; if not, larger ones are made.

    Sets may have grown to more ``points``, which lowers the error and not the offset.
    """
    is_costly = chains >= COSTLY_ANNEALING or (
        points >= COSTLY_ANNEALING and offset <= ANNEALING_OFFSET
    )
    if is_costly and error <= SLACK * SHARED_QUADRATURE_ERROR:
        return True
    if has_slack:
        return error <= SLACK * SHARED_QUADRATURE_ERROR and offset <= LOST_OFFSET / 2
    return error <= SHARED_QUADRATURE_ERROR and offset <= ANNEALING_OFFSET


def require_annealed(offset: float, error: float) -> None:
    """Raise `Unconverged` if the last two annealed sets differ too much."""
    if not error <= ANNEALING_ERROR:  # so that NaN fails too
        raise Unconverged(error)
    if offset > LOST_OFFSET:
        raise Unconverged(offset)


def covers(log_weights: NDArray) -> bool:
    """Tell whether a proposal serves, from some chains' weights over the mean; if not, anneal."""
    return bool(np.mean(log_weights > np.log(HEAVY_WEIGHT)) <= MOST_UNCOVERED)


def is_clear_of(floor: float, log_snrs: NDArray) -> bool:
    """Tell whether annealed points lie well above a floor on the SNR; if not, it is taken away."""
    return not floor or bool(log_snrs.mean() - FLOOR_DEVIATIONS * log_snrs.std() > np.log(floor))


def needs_larger_pool(error: float) -> bool:
    """Tell whether a faint signal's points ran out so early that a larger pool is drawn."""
    return error > POOL_ERROR


def require_converged(error: float, allowed: float) -> None:
    """Raise `Unconverged` if all the points that there are leave too large an error."""
    if not error <= SLACK * allowed:
        raise Unconverged(error)


def may_leave_peak(snr_squared: float) -> bool:
    """Tell whether the whole-prior path takes over an unconverged peak; if not, the run fails."""
    return snr_squared <= LOUDEST_ON_WHOLE_PRIOR**2


def require_within_time_prior(log_likelihoods: NDArray) -> None:
    """Fail the run if no point of the best templates arrives within the time prior."""
    if not np.isfinite(log_likelihoods).any():
        raise RunError("the loudest signal in the data lies outside the time prior; widen it")


# The samplers.

#: Two evidences may differ by this in ln Z, which covers dynesty's bias.
EVIDENCE_BIAS = 0.2
#: They may differ by so many of their errors besides.
EVIDENCE_ERRORS = 4.0
#: Proposals for each live point of one run of dynesty; the paper's study needs a fifth of them.
MOST_PROPOSALS = 150
#: Some minutes of importance sampling, and a gigabyte of draws.
MOST_DRAWS = 4_000_000
#: With more intrinsic parameters dynesty may stall, and is no quicker than importance sampling.
MOST_DIMENSIONS = 7


class Stalled(RunError):
    """Ellipsoids fit a curved posterior so badly that importance sampling replaces dynesty."""


def require_few_dimensions(size: int) -> None:
    """Raise `Stalled` before dynesty starts, if it would sample too many parameters."""
    if size > MOST_DIMENSIONS:
        raise Stalled


def require_progress(proposed: int, nlive: int) -> None:
    """Raise `Stalled` if one run of dynesty has needed too many proposals."""
    if proposed > MOST_PROPOSALS * nlive:
        raise Stalled


def evidences_agree(nested: tuple[float, float], importance: tuple[float, float]) -> bool:
    """Compare two ln Z with their errors; a difference hands over to importance sampling.

    The estimates are independent, so this exposes a mode that nested sampling has lost.
    """
    allowed = EVIDENCE_BIAS + EVIDENCE_ERRORS * np.hypot(nested[1], importance[1])
    return bool(abs(nested[0] - importance[0]) < allowed)


def require_some_likelihood(log_likelihoods: NDArray) -> None:
    """Fail the run if there is nothing to climb."""
    if not np.isfinite(log_likelihoods).any():
        raise RunError("the likelihood is zero wherever it was tried; widen the time prior")


def require_draws_left(tried: int, samples: int) -> None:
    """Fail the run if importance sampling is getting nowhere."""
    if tried >= MOST_DRAWS:
        raise RunError(
            f"importance sampling did not reach {samples} effective samples in {tried} draws; "
            "narrow the priors or lower sampler.samples"
        )


# The correction, from the first stage to the target.

#: With a smaller effective fraction of the samples, the weights' tail may hide part of the
#: posterior.
LEAST_EFFICIENCY = 0.05
#: Where moves can mend a loud signal's weights, one step must keep this fraction.
MOVABLE_EFFICIENCY = 0.15
#: Another waveform may have peaks of its own, so one step to it must keep this fraction.
OTHER_WAVEFORM_EFFICIENCY = 0.4
#: Higher modes and sidebands only add to the first stage's signal, so one step may keep as little.
HARMONICS_EFFICIENCY = 0.05
#: If noise leaves so loud a sideband in a smaller fraction of runs, one step is not trusted.
SUSPECT_SIDEBAND = 0.02
#: Below this fraction, the run warns of it.
MISSED_SIDEBAND = 0.001
#: With harmonics, an error of the correction's ln Z above this means about ten families or fewer.
FEW_FAMILIES_ERROR = 0.3
#: Importance sampling around the particles gives an evidence if so many draws are effective.
FEWEST_FOR_EVIDENCE = 100
#: A sample whose ln weight lies this far below the median fits three standard deviations away.
LOST_WEIGHT = 5.0
#: One step to another waveform may lose this fraction of the samples in that way.
MOST_LOST = 0.01
#: At the least efficiency, this many times the wanted samples are enough.
MOST_SURPLUS = 16
#: The fewest effective samples within the true prior, from which moves can spread.
FEWEST_WITHIN_PRIOR = 30
#: A source model that needs more steps than this lies far from its approximant.
USUAL_STEPS = 12
MOST_STEPS = 80
#: With less than this fraction of the wanted effective samples, the moves have not mixed.
LEAST_MIXED = 0.1
#: Independent passes along the bridge are then doubled, up to so many.
MOST_PASSES = 8
#: Particles drift if a quantile moves by so many standard deviations over the root of their number.
#: That is about three times its noise.
DRIFT = 7.0
#: The most rounds of moves for which they may drift, in one step.
MOST_DRIFTING_ROUNDS = 80


class TooNarrow(RunError):
    """The first stage does not cover the posterior; a loud signal's is then tempered further."""


def one_step_efficiency(has_one_peak: bool, has_other_mode: bool, has_harmonics: bool) -> float:
    """Give the efficiency below which the correction anneals, where it would else only weight."""
    if has_other_mode:
        return OTHER_WAVEFORM_EFFICIENCY
    if has_harmonics:
        return HARMONICS_EFFICIENCY
    return MOVABLE_EFFICIENCY if has_one_peak else LEAST_EFFICIENCY


def may_fit_elsewhere(log_weights: NDArray) -> bool:
    """Tell whether another waveform spoils some samples' fit, which other masses may mend.

    Those are part of the posterior, and no weight shows them, so the correction anneals and warns.
    """
    return bool(np.mean(log_weights < np.median(log_weights) - LOST_WEIGHT) > MOST_LOST)


def may_have_missed(false_alarm: float) -> bool:
    """Tell whether one step has left so loud a sideband in the data that the correction anneals."""
    return false_alarm < SUSPECT_SIDEBAND


def bins_suffice(differences: NDArray) -> bool:
    """Tell whether another waveform may be binned, from what that does to some samples' ln L."""
    return bool(
        differences.std() < EXACTNESS_SPREAD / 3 and abs(differences.mean()) < EXACTNESS_MEAN / 3
    )


def require_covered(efficiency: float) -> None:
    """Raise `TooNarrow` if what was sampled lies too far from the true detectors' posterior."""
    if efficiency < LEAST_EFFICIENCY:
        raise TooNarrow(
            f"only {efficiency:.1%} of the samples stay effective once the detectors and the prior "
            "are treated exactly; check the envelopes and the gaps, or set likelihood.name = "
            '"exact"'
        )


def require_within_prior(effective_samples: float) -> None:
    """Fail the run if the signal lies where the true prior has next to nothing."""
    if effective_samples < FEWEST_WITHIN_PRIOR:
        raise RunError(
            f"only {effective_samples:.0f} samples fit the data and the prior on the masses in the "
            "source's frame; widen that prior, or the one on the distance"
        )


def require_few_samples(surplus: float) -> None:
    """Fail the run if ever more samples of the first stage do not give enough effective ones."""
    if surplus > MOST_SURPLUS:
        raise RunError(
            f"{surplus:.0f} times sampler.samples did not give enough effective ones after the "
            'correction; lower it, or set likelihood.name = "exact"'
        )


def require_few_steps(steps: int) -> None:
    """Fail the run if the correction is getting nowhere."""
    if steps > MOST_STEPS:
        raise RunError(
            f"the correction did not arrive in {MOST_STEPS} steps; name a waveform.approximant "
            'that is nearer to the source model, or set likelihood.name = "exact"'
        )


def needs_more_passes(effective_samples: float, wanted: int, passes: int) -> bool:
    """Tell whether the correction starts again from new samples; if not, see `require_mixed`."""
    return effective_samples < LEAST_MIXED * wanted and passes < MOST_PASSES


def require_mixed(effective_samples: float, wanted: int) -> None:
    """Fail the run if the correction's samples stay in the families that they came from."""
    if effective_samples < LEAST_MIXED * wanted:
        raise RunError(
            f"the correction's moves left only {effective_samples:.0f} effective samples; narrow "
            'the priors, or set likelihood.name = "exact"'
        )


def is_drifting(before: NDArray, after: NDArray) -> bool:
    """Tell whether (n_particles, n_coordinates) points have moved or spread as a whole."""
    first, second = (np.quantile(each, [0.1, 0.5, 0.9], axis=0) for each in (before, after))
    return bool(np.any(np.abs(second - first) > DRIFT * after.std(axis=0) / np.sqrt(len(after))))


def require_stationary(rounds: int) -> None:
    """Fail the run if the correction's particles never catch up with their distribution."""
    if rounds > MOST_DRIFTING_ROUNDS:
        raise RunError(
            f"the correction's samples still drift after {MOST_DRIFTING_ROUNDS} rounds; name a "
            "waveform.approximant that is nearer to the source model, or set likelihood.name = "
            '"exact"'
        )


def distant_model_warnings(steps: int) -> list[str]:
    """Warn if the true waveform's posterior lies far from that of its approximant."""
    if steps <= USUAL_STEPS:
        return []
    return [
        f"The correction took {steps} steps from the approximant to your waveform. It cannot find "
        "a peak that the approximant lacks; name a nearer waveform.approximant, or compare with "
        'likelihood.name = "exact".'
    ]


def unseen_parameter_warnings(names: Sequence[str]) -> list[str]:
    """Warn of a source model's own parameters, if some of their values `may_fit_elsewhere`."""
    return [
        f"Part of the prior on {' and '.join(names)} spoils the fit of the approximant's samples. "
        "If other masses or spins make up for that, the posterior may lack this part. Give a "
        "change of phase as waveform.correction, which the first stage follows, or compare with "
        'likelihood.name = "exact".'
    ]


def lost_family_warnings(evidence_error: float) -> list[str]:
    """Warn if few of the first samples have descendants, which the error of ln Z shows."""
    if evidence_error <= FEW_FAMILIES_ERROR:
        return []
    return [
        f"The samples descend from about {evidence_error**-2:.0f} of the first stage's, so a "
        "separate peak may be missing. Raise sampler.samples, or compare with likelihood.name = "
        '"exact".'
    ]


def lost_peak_warnings(annealed: tuple[float, float], direct: tuple[float, float]) -> list[str]:
    """Warn if the final samples hold less evidence than the steps to them have met.

    Each is a ln B with its error. Samples that lag on the way make the first too low, which is no
    fault of the final ones.
    """
    if direct[0] > annealed[0] or evidences_agree(annealed, direct):
        return []
    return [
        f"The region of the samples has ln B = {direct[0]:.1f}, where the annealing found "
        f"{annealed[0]:.1f}, so they may lack a peak. Raise sampler.samples, or compare with "
        'likelihood.name = "exact".'
    ]


def sideband_warnings(snr: float, false_alarm: float) -> list[str]:
    """Warn if the best sample leaves a sideband of the precession in the data."""
    if false_alarm >= MISSED_SIDEBAND:
        return []
    return [
        f"The best sample leaves a sideband of SNR {snr:.1f} in the data, as precession makes "
        "them. The posterior may lack its main peak. Widen the priors on the spins if they are "
        'narrow; if not, raise sampler.samples, or compare with likelihood.name = "exact".'
    ]
