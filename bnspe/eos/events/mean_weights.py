"""What gaps, calibration, higher modes and precession do to a loud event's likelihood of tides.

The tables hold the first stage's likelihood. The true one is that times the mean weight of its
samples, which is smooth in the mean tide. It is therefore measured at a few knots only, and its
noise does not grow where equations of state lie close together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from bnspe.eos import checks
from bnspe.eos.events.likelihood_grids import TIDE_OFFSET, scaled
from bnspe.eos.events.rerun import Rerun
from bnspe.eos.events.ridge import Ridge
from bnspe.inference import weights
from bnspe.inference.search.trigger import TEMPER

#: By level, the standard deviations of the tides that the knots span to each side.
_REACH = 4.5, 7.0, 7.0
#: By level, their number. The check has one more, and so others.
_KNOTS = 5, 9, 13
#: By level, the error of the log of a mean weight at which no more is drawn.
_ERRORS = 0.06, 0.04, 0.025
#: The draws of each knot at first; they are doubled.
_FIRST_DRAWS = 32
#: By level, the most.
_MOST_DRAWS = 1024, 2048, 8192
#: A mean weight of 0 counts as this, in its log.
_LEAST = -300.0


class MeanWeights(NamedTuple):
    """The log of the mean weight at (n_knots,) values of the `scaled` mean tide."""

    knots: NDArray
    values: NDArray

    @classmethod
    def of(
        cls,
        rerun: Rerun,
        ridge: Ridge,
        points: NDArray,
        log_weights: NDArray,
        level: int,
        rng: np.random.Generator,
    ) -> "MeanWeights":
        """Measure them from binaries of nominal tides, with the weights of `Nuisance`.

        ``points`` is (n_points, n_intrinsic) and ``log_weights`` is (n_points,).
        """
        places = scaled(rerun.mean_tides(rerun.templates))
        reach = _REACH[level] * places.std() * np.sqrt(TEMPER) * np.array([-1, 1])
        ends = np.clip(places.mean() + reach, *scaled(rerun.tide_limits))
        knots = np.linspace(ends[0], ends[1], _KNOTS[level] + rerun.likelihood.half)
        tides = np.clip(np.exp(knots) - TIDE_OFFSET, *rerun.tide_limits)
        binaries = np.array([rerun.with_mean_tide(ridge, points, tide) for tide in tides])
        uniforms = rerun.likelihood.uniforms(len(points), rng)
        terms = np.array([rerun.likelihood.log_likelihoods(x, uniforms) for x in binaries])
        terms += log_weights
        drawn = {n: np.empty(0) for n, own in enumerate(terms) if np.isfinite(own).any()}
        left, count = list(drawn), _FIRST_DRAWS
        while left and count <= _MOST_DRAWS[level]:
            new = count - len(drawn[left[0]])
            likely = np.vstack([binaries[n, weights.resample(terms[n], new, rng)] for n in left])
            found = rerun.reconstructed(likely, rng)[1].reshape(len(left), new)
            drawn |= {n: np.append(drawn[n], own) for n, own in zip(left, found, strict=True)}
            left, count = [n for n in left if _variance(drawn[n]) > _ERRORS[level] ** 2], 2 * count
        values = np.array([np.logaddexp.reduce(x) - np.log(len(x)) for x in drawn.values()])
        if not rerun.likelihood.half:
            best = list(drawn)[np.argmax(np.logaddexp.reduce(terms[list(drawn)], axis=1) + values)]
            checks.require_weighable(rerun.run.analysis.label, weights.efficiency(drawn[best]))
        return cls(knots[list(drawn)], np.maximum(values, _LEAST))

    def at(self, tides: NDArray) -> NDArray:
        """Interpolate at mean tides; beyond the knots the ends' values hold."""
        if len(self.knots) == 1:
            return np.full(tides.shape, self.values[0])
        return PchipInterpolator(*self)(np.clip(scaled(tides), *self.knots[[0, -1]]))


def _variance(log_weights: NDArray) -> float:
    """Give that of the log of their mean."""
    return 1 / max(weights.effective_size(log_weights), 1) - 1 / len(log_weights)
