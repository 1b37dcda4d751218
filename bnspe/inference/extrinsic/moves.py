"""The steps that chains take in the extrinsic parameters, and the order in which they take them.

One site measures the polarization that reaches it, and hardly the direction. Its posterior is a
thin sheet over the whole sky, with peaks where a source would be seen face on. Steps that *keep the
polarization* slide along that sheet, and the site's symmetries carry them from peak to peak.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnspe.inference.extrinsic.prior import Extrinsic
from bnspe.inference.special import angle_of
from bnspe.physics.parameters import DEC, DISTANCE, EXTRINSIC, PHASE, PSI, RA, THETA_JN, TIME
from bnspe.physics.response import Response
from surrogate.compiled import cos_sin, filling_kernel

#: The kinds of step. A turn is about an axis, and a leap follows the symmetries of one site.
SKY, ORIENTATION, ARRIVAL, EVERYTHING, TURN, LEAP = range(6)
#: The columns that each of the first kinds moves.
_MOVED = ((RA, DEC), (PSI, THETA_JN, PHASE), (TIME, DISTANCE), range(len(EXTRINSIC)))
#: Each kind in turn, and whether it keeps the polarization; by the number of sites.
_USUAL = [(SKY, 0), (ORIENTATION, 0), (ARRIVAL, 0), (EVERYTHING, 0), (TURN, 0)]
_FEW_SITES = {
    1: [(SKY, 1), (ORIENTATION, 0), (ARRIVAL, 0), (EVERYTHING, 0), (TURN, 1), (LEAP, 1), (SKY, 1)],
    2: [*_USUAL, (TURN, 1)],
}
#: The largest multiple of a difference of places; 1.2 suits a Gaussian in two columns.
_LARGEST_STEP = 1.4
#: Radians of a turn for each unit of that, so that the largest nearly crosses the ring on the sky.
_TURN_SCALE = 2.0
#: The sizes of so many steps are drawn beyond one for each chain, and each step takes a stretch.
_SPARE_SIZES = 1024
#: Steps are sized so that this fraction of them is taken.
_ACCEPTANCE = 0.38
#: The exponent that sets their sizes starts here.
FIRST_EXPONENT = 1.0
#: It stays within these.
_EXPONENTS = 0.25, 5.0
#: Its log changes by this times the miss in that fraction.
_GAIN = 2.5
#: Fewer chains than this change it less, so that no chain's own luck sets its next step.
_DAMPING = 256
_PERIODS = {RA: 2 * np.pi, PSI: np.pi, PHASE: 2 * np.pi}


def adapted(exponent: float, is_taken: NDArray) -> float:
    """Move the exponent of a kind of step towards that at which `_ACCEPTANCE` of them are taken."""
    surplus = np.count_nonzero(is_taken) - _ACCEPTANCE * len(is_taken)
    exponent *= math.exp(-_GAIN * surplus / (len(is_taken) + _DAMPING))
    return min(max(exponent, _EXPONENTS[0]), _EXPONENTS[1])


@dataclass(frozen=True)
class Moves:
    """The steps of some chains.

    Attributes
    ----------
    kinds
        Pairs of a kind, and of whether it keeps the polarization.
    axis
        That of turns: a baseline, whose delay they keep, or else one site's zenith.
    pair, heard
        The two detectors whose ratio is the polarization, as they lie while the signal is heard.
    """

    extrinsic: Extrinsic
    kinds: list[tuple[int, int]]
    axis: NDArray
    pair: tuple[int, int]
    heard: Response

    @classmethod
    def of(cls, extrinsic: Extrinsic, loudness: NDArray, anchor: int) -> "Moves":
        """Suit them to a network whose detectors hear a signal so loudly."""
        response, count = extrinsic.response, len(loudness)
        sites, lengths = response.sites, response.light_travel(anchor)
        is_partner = response.is_apart(anchor) if sites > 1 else np.arange(count) != anchor
        partner = int(np.argmax(np.where(is_partner, loudness, -np.inf)))
        can_keep = count > 1 and extrinsic.free[[RA, DEC, PSI, THETA_JN]].all()
        is_needed = sites < count or extrinsic.interpolation_nodes is not None
        kinds = _FEW_SITES.get(sites, _USUAL) if can_keep and is_needed else _USUAL
        if not extrinsic.free[[RA, DEC]].all():
            kinds = [(EVERYTHING if kind == TURN else kind, keeps) for kind, keeps in kinds]
        if sites > 1:
            axis = response.baselines(anchor)[partner] / lengths[partner]
        else:
            zenith = np.cross(response.arms.x[anchor], response.arms.y[anchor])
            axis = zenith / np.linalg.norm(zenith) if count > 1 else np.eye(3)[-1]
        ahead = extrinsic.interpolation_nodes.mean_ahead if extrinsic.interpolation_nodes else 0.0
        return cls(extrinsic, kinds, axis, (anchor, partner), response.at(response.time - ahead))


class Proposer:
    """Makes `Moves` from the differences of some starting places, with a row for each column."""

    def __init__(self, moves: Moves, starts: NDArray, rng: np.random.Generator) -> None:
        self._moves, self._rng, self._count = moves, rng, starts.shape[1]
        self._starts = np.tile(starts[:, rng.permutation(self._count)], 2)
        self._log_uniforms = np.log1p(-rng.random(self._count + _SPARE_SIZES))

    def __call__(
        self, present: NDArray, kind: int, keeps: int, exponent: float
    ) -> tuple[NDArray, NDArray | float]:
        """Give new places, and the density of the step back over that of this one.

        The steps' sizes go as uniform numbers to the ``exponent``, so some are large at any.
        """
        moves, rng, count, places = self._moves, self._rng, self._count, present.copy()
        extrinsic, first = moves.extrinsic, rng.integers(_SPARE_SIZES)
        sizes = _LARGEST_STEP * np.exp(exponent * self._log_uniforms[first : first + count])
        odds: NDArray | float = 1.0
        if kind == TURN:
            angles = np.copysign(_TURN_SCALE * sizes, rng.random(count) - 0.5)
            odds = self._turn(places, extrinsic.response, angles)
        elif kind == LEAP:
            odds = self._leap(places)
        else:
            one, other = (self._starts[:, n : n + count] for n in rng.integers(count, size=2))
            for column in _MOVED[kind]:
                if extrinsic.free[column]:
                    places[column] += sizes * (one[column] - other[column])
        if keeps:
            odds = odds * self._keep_polarization(present, places)
        for column, period in _PERIODS.items():
            low, high = extrinsic.bounds[column]
            if extrinsic.free[column] and high - low <= period * (1 + 1e-9):
                places[column] -= period * np.floor((places[column] - low) * (1 / period))
        return places, odds

    def _turn(self, places: NDArray, response: Response, angles: NDArray) -> NDArray:
        odds, sidereal_time = np.empty(self._count), response.geometry.sidereal_time
        _turn_sky(places[RA], places[DEC], *self._moves.axis, sidereal_time, angles, odds)
        return odds

    def _leap(self, places: NDArray) -> NDArray:
        """Turn by right angles, perhaps to the antipode too."""
        half_turns = self._rng.choice([-1, 0, 0, 1], self._count)
        places[RA] += np.pi * half_turns
        places[DEC] *= 1 - 2 * np.abs(half_turns)
        angles = self._rng.choice(np.pi / 2 * np.arange(4), self._count)
        return self._turn(places, self._moves.heard, angles)

    def _keep_polarization(self, old: NDArray, places: NDArray) -> NDArray:
        """Give places elsewhere on the sky the orientation under which the pair sees the same.

        A detector sees ``g + conj(g) w``, where g is its factor for a circular wave and the
        orientation is ``w = tan(theta_jn / 2)^4 exp(-4 i psi)``. The result is the step's Jacobian.
        """
        circular = np.hstack([old, places])
        circular[[PSI, THETA_JN]] = 0.0
        antenna_factors = (
            self._moves.heard.project(circular.T).antenna_factors[:, self._moves.pair].T
        )
        (a, b), (c, d) = np.hsplit(antenna_factors, 2)
        before = np.square(np.tan(old[THETA_JN] / 2) ** 2) * np.exp(-4j * old[PSI])
        u, v = a + a.conj() * before, b + b.conj() * before
        after = (u * d - v * c) / (v * c.conj() - u * d.conj())
        places[THETA_JN] = 2 * np.arctan(np.sqrt(np.sqrt(np.abs(after))))
        places[PSI] -= np.angle(after * before.conj()) / 4
        rate = np.abs(before) * (a.conj() * b).imag / np.abs(v) ** 2
        new_rate = np.abs(after) * (c.conj() * d).imag / np.abs(d + d.conj() * after) ** 2
        return (rate / new_rate) ** 2 * np.sin(places[THETA_JN]) / np.sin(old[THETA_JN])


@filling_kernel
def _turn_sky(
    ra: NDArray,
    dec: NDArray,
    axis_x: float,
    axis_y: float,
    axis_z: float,
    sidereal_time: float,
    angles: NDArray,
    odds: NDArray,
) -> None:
    """Turn the sky about an axis, and fill in the ratios of the proposal's densities."""
    for n in range(len(ra)):
        (cos_lon, sin_lon), (cos_dec, z) = cos_sin(ra[n] - sidereal_time), cos_sin(dec[n])
        x, y, (cosine, sine) = cos_dec * cos_lon, cos_dec * sin_lon, cos_sin(angles[n])
        along = (axis_x * x + axis_y * y + axis_z * z) * (1 - cosine)
        x, y, z = (
            x * cosine + (axis_y * z - axis_z * y) * sine + axis_x * along,
            y * cosine + (axis_z * x - axis_x * z) * sine + axis_y * along,
            z * cosine + (axis_x * y - axis_y * x) * sine + axis_z * along,
        )
        across = math.sqrt(x * x + y * y)
        # By the shorter way, so that the step can be undone under a prior that spans several turns.
        ra[n] += angle_of(y * cos_lon - x * sin_lon, x * cos_lon + y * sin_lon)
        dec[n], odds[n] = angle_of(z, across), cos_dec / across
