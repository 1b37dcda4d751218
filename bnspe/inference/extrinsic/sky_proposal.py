"""Quadrature samples for a faint signal, or for none.

They come from the prior, in bundles that share a direction, and each template chooses arrival
times by its own SNR series. With three or more detectors the delays of a signal fit a hundredth of
the sky or less, which few such quadrature samples would reach, so they are proposed where the
best templates' delays fit. Their weights undo that choice.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnspe.inference import weights
from bnspe.inference.binning.overlaps import LEAST_NORM, Overlaps
from bnspe.inference.extrinsic.average import DRAWN_TIME, FIXED_TIME
from bnspe.inference.extrinsic.loudness import Amplitudes, Tilt
from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.extrinsic.quadrature import BUNDLE, QuadratureSamples
from bnspe.inference.special import total_of
from bnspe.physics.parameters import DEC, DISTANCE, EXTRINSIC, RA, TIME
from bnspe.physics.prior import rescale
from surrogate.compiled import filling_kernel, kernel

#: Directions drawn for each that is kept. Those that fall within a signal's few square degrees
#: limit the precision of its evidence, however often resampling repeats them.
_OVERSAMPLING = 32
#: A direction's samples are chosen among so many orientations, as a faint signal nearby needs one
#: of the few to which the detectors are blind.
_ORIENTATIONS = 192
#: So many directions have the same orientations to choose from.
_SHARING = 256
#: Directions that tell how often the prior has each SNR.
_SURVEYED = 4096

#: Equal cells in right ascension; delays vary by under 1 ms in one.
_COLUMNS = 256
#: Those in the sine of the declination.
_ROWS = 128
#: Seconds by which the time prior is widened, to allow for the size of a cell.
_CELL_DELAY = 5e-4
#: The fraction of the quadrature samples that follows the prior, and so serves templates unlike the
#: best.
_PRIOR_FRACTION = 0.35
#: Peaks are exp(SNR² / this).
_SOFTNESS = 2.5
#: Their exponent is at most this, so that they are as wide as a cell.
_HIGHEST_EXPONENT = 12
#: The arrival times at the loudest detector that are tried: of every second, its few best peaks.
_ARRIVALS = 12


def sky_proposal_samples(
    extrinsic: Extrinsic,
    templates: Overlaps,
    highest_snr: float,
    count: int,
    rng: np.random.Generator,
) -> QuadratureSamples:
    """Draw around the templates' sky, evenly in the SNR up to the highest."""
    drawn = _OVERSAMPLING * (count // BUNDLE)
    sky = np.array([rescale(extrinsic.priors[n], rng.random(drawn)) for n in (RA, DEC)])
    members, cells = _cells_of(*sky)
    one_each = _samples_towards(sky[:, members])
    in_cells = Amplitudes.of(extrinsic, templates, one_each)
    orientations = extrinsic.draw(_ORIENTATIONS, rng)
    tilt = Tilt.of(extrinsic, in_cells.rows(cells[:_SURVEYED]).at(orientations), highest_snr)
    of_cells = _sky_chances(extrinsic, templates, one_each, np.bincount(cells))
    log_chance = np.log(of_cells * tilt.chances(in_cells.at(orientations)).mean(axis=1))[cells]
    chosen = weights.resample(log_chance, count // BUNDLE, rng)
    of_sky = weights.log_mean(log_chance) - log_chance[chosen]

    directions = _samples_towards(sky[:, chosen])
    extrinsic_samples, amplitudes, means = _oriented(extrinsic, templates, directions, tilt, rng)
    extrinsic_samples[:, DISTANCE], tilts = tilt.draw_distances(amplitudes, rng)
    proposal_weights = np.exp(of_sky) * means
    timing = DRAWN_TIME if extrinsic.free[TIME] else FIXED_TIME
    quadrature = QuadratureSamples.at(
        extrinsic, extrinsic_samples, np.log(np.repeat(proposal_weights, BUNDLE) / tilts), timing
    )
    return replace(quadrature, proposal_weights=proposal_weights)


def _cells_of(ra: NDArray, dec: NDArray) -> tuple[NDArray, NDArray]:
    """Give one direction in each cell of the sky that has any, and every direction's cell."""
    columns = np.floor(ra * (_COLUMNS / (2 * np.pi))).astype(int) % _COLUMNS
    rows = np.minimum((np.sin(dec) + 1) / 2 * _ROWS, _ROWS - 1).astype(int)
    places, members = columns * _ROWS + rows, np.full(_COLUMNS * _ROWS, -1)
    members[places] = np.arange(len(places))
    return members[members >= 0], (np.cumsum(members >= 0) - 1)[places]


def _samples_towards(sky: NDArray) -> NDArray:
    """Give extrinsic samples that hold nothing but a (2, n_samples) array of RA and Dec."""
    extrinsic_samples = np.zeros((sky.shape[1], len(EXTRINSIC)))
    extrinsic_samples[:, RA], extrinsic_samples[:, DEC] = sky
    return extrinsic_samples


def _oriented(
    extrinsic: Extrinsic,
    templates: Overlaps,
    directions: NDArray,
    tilt: Tilt,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray, NDArray]:
    """Give a bundle of orientations in each direction, their amplitudes, and its chance."""
    parts, everywhere = [], Amplitudes.of(extrinsic, templates, directions)
    blocks = range(0, len(directions), _SHARING)
    candidates = np.split(extrinsic.draw(len(blocks) * _ORIENTATIONS, rng), len(blocks))
    for first, orientations in zip(blocks, candidates, strict=True):
        amplitudes = everywhere.rows(slice(first, first + _SHARING)).at(orientations)
        chances = tilt.chances(amplitudes)
        chosen = np.empty((len(chances), BUNDLE), dtype=np.int64)
        _choose(chances, rng.random(len(chances)), chosen)
        own = np.take_along_axis(amplitudes, chosen, 1).ravel()
        parts.append((orientations[chosen.ravel()], own, chances.mean(axis=1)))
    extrinsic_samples, amplitudes, means = map(np.concatenate, zip(*parts, strict=True))
    extrinsic_samples[:, RA], extrinsic_samples[:, DEC] = (
        np.repeat(directions[:, n], BUNDLE) for n in (RA, DEC)
    )
    return extrinsic_samples, amplitudes, means


@filling_kernel
def _choose(chances: NDArray, staggers: NDArray, chosen: NDArray) -> None:
    """Resample the columns of each row systematically."""
    for row in range(len(chances)):
        spacing, column, reached = total_of(chances[row]) / chosen.shape[1], 0, chances[row, 0]
        for pick in range(chosen.shape[1]):
            while reached <= (pick + staggers[row]) * spacing and column + 1 < chances.shape[1]:
                column += 1
                reached += chances[row, column]
            chosen[row, pick] = column


def _sky_chances(
    extrinsic: Extrinsic, templates: Overlaps, cells: NDArray, counts: NDArray
) -> NDArray:
    """Give the (n_cells,) proposal over the prior; ``counts`` are the prior's draws in each."""
    delays = np.ascontiguousarray(extrinsic.project(cells).delays.T / templates.step)
    times = np.add(extrinsic.times, [-_CELL_DELAY, _CELL_DELAY])
    (low, high), chance = (times - templates.start) / templates.step, np.zeros(len(cells))
    reach, fit = int(2 * np.abs(delays).max()) + 1, np.empty(len(cells))
    for series, norms in zip(templates.series, templates.norms, strict=True):
        power = np.abs(series) ** 2 / np.maximum(norms, LEAST_NORM)[:, None]
        top = power.max(axis=1, keepdims=True)
        peaks = np.exp((power - top) / np.maximum(_SOFTNESS, top / _HIGHEST_EXPONENT))
        anchor = int(top.argmax())
        arrivals = 2 * np.argsort(power[anchor, ::2])[-_ARRIVALS:]
        # By detector and delay from the anchor, the peaks that go with each of those arrivals.
        around = np.clip(np.arange(-reach, reach + 1)[:, None] + arrivals, 0, peaks.shape[1] - 1)
        _coincidence(
            peaks.take(around, axis=1), anchor, arrivals.astype(float), delays, low, high, fit
        )
        chance += fit / max(fit @ counts / counts.sum(), 1e-300)
    return chance + _PRIOR_FRACTION / (1 - _PRIOR_FRACTION) * len(templates.series)


@kernel
def _coincidence(
    peaks: NDArray,
    anchor: int,
    arrivals: NDArray,
    delays: NDArray,
    low: float,
    high: float,
    out: NDArray,
) -> None:
    """Sum the product of the detectors' peaks over arrivals at the anchor, for each direction.

    Times are in samples, and ``low`` and ``high`` bound that at the Earth's centre.
    """
    products, middle = np.empty(_ARRIVALS), peaks.shape[1] // 2 + 0.5
    for cell in range(len(out)):
        own = delays[anchor, cell]
        for n in range(len(arrivals)):
            products[n] = 1.0 if (arrivals[n] >= low + own) & (arrivals[n] <= high + own) else 0.0
        for detector in range(len(peaks)):
            at = int(middle + delays[detector, cell] - own)
            for n in range(len(arrivals)):
                products[n] *= peaks[detector, at, n]
        out[cell] = total_of(products[: len(arrivals)])
