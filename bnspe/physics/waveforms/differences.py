"""How waveform models differ in their tides, and the `Uncertainty` that follows from that.

Each model's phase less that of `REFERENCE` is split by a linear least-squares fit, weighted by the
signal's power in the noise. One part is absorbed by time, phase, masses and spins. One looks like a
change of Λ. What is left has a shape of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError
from bnspe.physics import parameters
from bnspe.physics.added import uncertainty
from bnspe.physics.noise import named_curve
from bnspe.physics.parameters import BINARY, BOTH_MASSES, BOTH_SPINS, BOTH_TIDES, EXTRINSIC
from bnspe.physics.waveforms.catalogue import load_waveform
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.physics.waveforms.waveform import Frequencies

REFERENCE = "TEOBResumS"
#: Light, usual and heavy pairs of soft and of stiff stars, with Λ ∝ m⁻⁶.
BINARIES = [
    (first, second, tide * (1.4 / first) ** 6, tide * (1.4 / second) ** 6, 0.0, 0.0)
    for first, second in ((1.3, 1.15), (1.5, 1.3), (1.75, 1.5))
    for tide in (300.0, 600.0)
]
#: Lower frequencies hardly change the fits, and would slow the models that are made in time.
GRID = Frequencies(reference=50.0, minimum=20.0, nyquist=2048.0, step=0.5)
#: The noise curves of the next detectors, for which the shapes are made, and those of today's.
_NETWORKS = ("ET", "CE"), ("aLIGO_design",)
#: The SNR matters only beside the prior on the spins.
_SNR = 200.0
#: The standard deviation of that prior, for stars that spin slowly.
_SPIN = 0.02
#: The derivatives step by so much of the total mass, the masses' difference, the spins and Λ.
_STEPS = 1e-6, 1e-3, 1e-3, 1e-2
#: Below this Λ̃, a binary's tides are too weak to be compared.
_LEAST_TIDE = 20.0

_WHOLE_GRID = np.arange(0.0, GRID.nyquist + GRID.step, GRID.step)
_IN_BAND = GRID.minimum <= _WHOLE_GRID
_FREQUENCIES = _WHOLE_GRID[_IN_BAND]


class Difference(NamedTuple):
    """That of one model from the reference, for one binary.

    Attributes
    ----------
    trend_variable
        u at the binary's Λ̃.
    changes : (n_networks,) array
        The fraction by which a run with the reference would overestimate Λ̃.
    left : (n_rows,) array
        What is left of it in the next detectors once all parameters have been fitted, in units of
        the whole tidal phase. Its last rows are 0.
    terms : (n_rows, TERMS) array
        The same for each term of the polynomials. The last rows are their ``changes``, so that a
        fit to ``left`` keeps those small.
    """

    trend_variable: float
    changes: NDArray
    left: NDArray
    terms: NDArray


@dataclass(frozen=True)
class _Reference:
    """Its amplitude and phase, and the phase's (6, n_frequencies) derivatives, with ln Λ last."""

    amplitude: NDArray
    phase: NDArray
    derivatives: NDArray


@cache
def _reference(binary: tuple[float, ...]) -> _Reference:
    row, steps = np.array(binary), np.zeros((len(_STEPS), len(BINARY)))
    steps[0, BOTH_MASSES], steps[1, BOTH_MASSES] = row[BOTH_MASSES], row[BOTH_MASSES] * [1, -1]
    steps[2, BOTH_SPINS], steps[3, BOTH_TIDES] = 1.0, row[BOTH_TIDES]
    sizes = np.array(_STEPS)[:, None]
    binaries = np.vstack([row, row + sizes * steps, row - sizes * steps])
    amplitudes, phases = load_waveform(REFERENCE, GRID).spectra(_FREQUENCIES, binaries)
    above, below = np.split(phases[1:], 2)
    shifts = [np.ones(len(_FREQUENCIES)), _FREQUENCIES]
    return _Reference(amplitudes[0], phases[0], np.vstack([shifts, (above - below) / (2 * sizes)]))


@cache
def _inverse_noise(curves: tuple[str, ...]) -> NDArray:
    spectra = (np.interp(_FREQUENCIES, x.frequencies, x.power) for x in map(named_curve, curves))
    return np.sum([1 / each for each in spectra], axis=0)


def difference(model: SignalModel, binary: tuple[float, ...]) -> Difference:
    """Compare a model with the reference, for `BINARY`'s values with the heavier star first."""
    values = {name: x[0] for name, x in parameters.describe(np.array([binary])).items()}
    if values["lambda_tilde"] < _LEAST_TIDE:
        raise InputError(f"its Λ̃ is below {_LEAST_TIDE:g}, so it has no tides to compare")
    reference = _reference(binary)
    plus = model.polarizations(_WHOLE_GRID, face_on(binary), GRID.minimum, GRID.reference)["plus"]
    plus = plus[_IN_BAND]
    if not (np.isfinite(plus).all() and plus[len(plus) // 10]):
        raise InputError("it gives no signal that lasts through the inspiral")
    phase = np.unwrap(np.angle(plus * np.exp(-1j * reference.phase)))
    # Where either has merged, the phases mean nothing.
    power = reference.amplitude * np.minimum(reference.amplitude, np.abs(plus))
    of_terms = (values[name] for name in ("total_mass", "symmetric_mass_ratio", "lambda_tilde"))
    leading, x = uncertainty.phase_terms(_FREQUENCIES, *of_terms)
    phases = np.vstack([phase, leading * x ** np.arange(uncertainty.TERMS)[:, None]])
    fits = [_fitted(reference, power * _inverse_noise(each), phases) for each in _NETWORKS]
    changes, left = np.array([each[0] for each in fits]), fits[0][1]
    return Difference(
        float(uncertainty.trend_variable(values["lambda_tilde"])),
        changes[:, 0],
        np.pad(left[:, 0], (0, len(changes))),
        np.vstack([left, changes])[:, 1:],
    )


def face_on(binary: Sequence[float]) -> dict[str, float]:
    """Give the source of the values of `BINARY`, seen face on from 1 Mpc."""
    view = dict.fromkeys(EXTRINSIC, 0.0) | {"luminosity_distance": 1.0}
    return dict(zip(BINARY, binary, strict=True)) | view


def _fitted(reference: _Reference, power: NDArray, phases: NDArray) -> tuple[NDArray, NDArray]:
    """Give the change of ln Λ that fits each of some phases, and the columns that it leaves.

    ``power`` has the squared SNR at each frequency, in any unit. A last row holds the spins' prior.
    """
    roots = _SNR * np.sqrt(power / power.sum())
    columns = np.pad(np.vstack([reference.derivatives, phases]) * roots, ((0, 0), (0, 1))).T
    tide = len(reference.derivatives) - 1
    columns[-1, tide - 1] = 1 / _SPIN
    others = np.linalg.qr(columns[:, :tide])[0]
    left = columns[:, tide:] - others @ (others.T @ columns[:, tide:])
    left /= np.linalg.norm(left[:, 0])
    changes = left[:, 0] @ left[:, 1:]
    return changes, left[:, 1:] - np.outer(left[:, 0], changes)


def combined(models: Mapping[str, Sequence[Difference]]) -> dict[str, Any]:
    """Give the content of the file of an `Uncertainty`.

    Nature is taken to differ from a model as two of these differ from each other, so each variance
    is twice that among them. No two errors are correlated. A few models always seem to tie the
    change of Λ to a shape, and a catalogue that measured the shape would then wrongly calibrate Λ.
    """
    us = {name: np.array([x.trend_variable for x in own]) for name, own in models.items()}
    changes = {name: np.array([x.changes for x in own]) for name, own in models.items()}
    # Simulations of nearly one Λ̃ show no trend, and are given the mean of the others.
    trends = {
        name: np.polyfit(us[name], changes[name].mean(axis=1), 1)[0]
        for name in models
        if np.ptp(us[name]) > 1
    }
    usual = np.mean([*trends.values()])
    levels = {name: changes[name] - trends.get(name, usual) * us[name][:, None] for name in models}
    sizes = {name: x.mean() for name, x in levels.items()}
    # What a straight line misses, in either network, counts as a change of all Λ.
    missed = np.mean([x.var() for x in levels.values()])
    return {
        "format_version": uncertainty.FORMAT_VERSION,
        "size": float(np.sqrt(2 * np.var([*sizes.values()], ddof=1) + missed)),
        "trend": float(np.sqrt(2 * np.var([*trends.values()], ddof=int(len(trends) > 1)))),
        "shapes": _shapes([*models.values()]).tolist(),
        "models": {
            name: {"size": float(sizes[name]), "trend": trends.get(name), "binaries": len(own)}
            for name, own in models.items()
        },
    }


def _shapes(models: Sequence[Sequence[Difference]]) -> NDArray:
    """Give the (2, TERMS) polynomials of the two largest principal components of what is left."""
    fits = [
        np.linalg.lstsq(np.vstack([x.terms for x in own]), np.hstack([x.left for x in own]))[0]
        for own in models
    ]
    every = [each for own in models for each in own]
    root = np.linalg.cholesky(np.mean([each.terms.T @ each.terms for each in every], axis=0))
    variances, vectors = np.linalg.eigh(root.T @ (2 * np.cov(np.transpose(fits))) @ root)
    components = (vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    shapes = np.linalg.solve(root.T, components[:, : len(uncertainty.OF_PHASE)]).T
    return shapes * np.sign(shapes[:, -1:])
