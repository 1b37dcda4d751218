"""A matched filter for a sideband of the precession, in what a sample leaves of the data.

It knows nothing of the spins, so it also finds a peak that no sample has come near. A sideband is
the (2,2) mode times v exp(∓iα), with α a sum of two powers of v, in any polarization. The lower one
shows where the first stage took a sideband for the signal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.target.harmonic_nodes import precession_rates
from bnspe.inference.target.harmonics import Harmonics
from bnspe.physics.parameters import BOTH_MASSES, TIME
from surrogate.domain import SOLAR_MASS_SECONDS

#: Neighbouring templates differ by so many rad, as a root mean square; that loses 2% of the SNR.
_SPACING = 0.4
#: The rates reach this factor beyond those of the binaries.
_MARGIN = 1.3
#: The second power's term is up to this times v of the first.
_SECOND_TERM = 4.0
#: A sideband with less of its SNR apart from the (2,2) mode is no sideband.
_LEAST_DISTINCT = 0.5


class Sideband(NamedTuple):
    """The highest matched-filter SNR of a sideband, and the number of templates tried."""

    snr: float
    templates: int

    @property
    def false_alarm(self) -> float:
        """Give how many peaks this high noise alone has, on average.

        A template's squared SNR has four degrees of freedom, and passes x with the probability
        (1 + x/2) exp(-x/2). An area A of templates, in rad², adds A x (x - 3) exp(-x/2) / 4π.
        """
        x, area = self.snr**2, self.templates * _SPACING**2
        return (1 + x / 2 + area * x * max(x - 3, 0) / (4 * math.pi)) * math.exp(-x / 2)


def loudest_sideband(
    signal: Harmonics, intrinsic_sample: NDArray, extrinsic_sample: NDArray, binaries: NDArray
) -> Sideband:
    """Give the loudest sideband in the residual of one sample.

    The sample is a (1, n_columns) and a (1, 7) array, as `Target` takes them. The templates cover
    the rates of precession of the (n_binaries, n_columns) ``binaries``.
    """
    problem, nodes = signal.problem, signal.data.harmonics[0].nodes
    terms, factors = signal(intrinsic_sample, extrinsic_sample)
    strain, own = (terms.templates[:, None] * factors)[0], slice(len(nodes))
    left = terms.summary_data[0] - terms.weights * strain.conj()
    for detector, lost_slopes in terms.lost_slopes.items():
        left[detector] += lost_slopes(strain[[detector]])[0]

    (mode,) = signal.waveforms(intrinsic_sample, [0])
    total = intrinsic_sample[0, BOTH_MASSES].sum()
    speeds = np.cbrt(np.pi * SOLAR_MASS_SECONDS * total * nodes)
    carrier = terms.templates[0, own] * mode.amplitude[0] * np.exp(1j * mode.phase[0]) * speeds
    views = extrinsic_sample.copy()
    views[:, TIME] = problem.extrinsic.rounded(views[:, TIME])
    _, *patterns = problem.response.circular_patterns(
        nodes, intrinsic_sample, views, problem.extrinsic.trigger_time
    )
    bases, weights = np.concatenate(patterns) * carrier, terms.weights[:, own]
    overlaps = np.sum(bases * left[:, own], axis=1)
    gram = np.einsum("adn,dn,bdn->ab", bases, weights, bases.conj())
    power = np.maximum(np.sum(weights * np.abs(bases[0]) ** 2, axis=0), 0)

    angles = _angles(
        speeds, power / power.sum(), precession_rates(binaries, speeds @ power / power.sum())
    )
    turns = np.exp(1j * np.vstack([angles, -angles]))
    turns = turns[np.abs(turns @ power) ** 2 < (1 - _LEAST_DISTINCT) * power.sum() ** 2]
    found = turns @ overlaps.T
    # One site may see a single polarization, and the matrix is then singular.
    inverse = np.linalg.pinv(gram, rcond=1e-6, hermitian=True)
    squares = np.einsum("ta,ab,tb->t", found.conj(), inverse, found).real
    return Sideband(float(np.sqrt(squares.max(initial=0))), max(len(turns), 1))


def _angles(speeds: NDArray, fractions: NDArray, rates: NDArray) -> NDArray:
    """Give (n_templates, n_nodes) angles α, evenly spaced under the ``fractions`` of the power."""
    first = speeds**-3 - fractions @ speeds**-3
    second = speeds**-2 - fractions @ speeds**-2
    second -= first * (fractions @ (first * second)) / (fractions @ first**2)
    steps = _SPACING / np.sqrt(np.array([first, second]) ** 2 @ fractions)
    fastest = _MARGIN * rates.max()
    along = np.arange(rates.min() / _MARGIN, fastest + steps[0], steps[0])
    count = int(_SECOND_TERM * fastest / steps[1])
    across = steps[1] * np.arange(-count, count + 1)
    return (along[:, None, None] * first + across[:, None] * second).reshape(-1, len(speeds))
