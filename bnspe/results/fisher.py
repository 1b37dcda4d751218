"""The errors that a Fisher matrix forecasts for an injection, to set beside the true ones.

It has the run's waveform, response and free parameters. Each prior counts as a Gaussian of its own
width, without which the matrix of most signals is singular.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

from bnspe.inference.problem import Problem
from bnspe.physics import parameters
from bnspe.physics.multibanded import NEWTONIAN_SLOPE
from bnspe.physics.parameters import DEC, DISTANCE, EXTRINSIC, PHASE, RA, TIME
from bnspe.physics.prior import is_free
from bnspe.results.sky.area import SQUARE_DEGREES

#: The errors are those of regions that hold this fraction: half an interval's width, and an area.
_FRACTION = 0.9
_FREQUENCIES, _PRIOR_DRAWS = 300, 2000
#: Derivatives step by this fraction of a prior's width, counting the chirp's as at most so many
#: rad.
_STEP, _CHIRP_WIDTH = 1e-5, 100.0


def fisher_errors(problem: Problem, injected: Mapping[str, float]) -> dict[str, float | None]:
    """Give those of Λ̃, of the distance in Mpc, and of the sky in square degrees; None if fixed."""
    coordinates, extrinsic = problem.coordinates, problem.extrinsic
    state = np.array([injected[name] for name in EXTRINSIC])
    state[TIME] -= extrinsic.trigger_time
    (free,), size = np.nonzero([*map(is_free, extrinsic.priors)]), len(coordinates.names)
    widths = np.append(
        coordinates.widths, extrinsic.draw(_PRIOR_DRAWS, np.random.default_rng(0)).std(axis=0)[free]
    )
    is_chirp = np.array([*coordinates.names, *free]) == "chirp"
    steps = np.diag(_STEP * np.minimum(widths, np.where(is_chirp, _CHIRP_WIDTH, np.inf)))
    steps = np.vstack([steps, -steps])

    new = problem.intrinsic.new_parameters
    if not injected.keys() >= set(new):
        return dict.fromkeys(("lambda_tilde", "luminosity_distance", "sky_area"))
    point = coordinates.to_points(problem.waveform.nearest(parameters.to_binary(injected, new)))
    intrinsic_samples = coordinates.intrinsic_at(point + steps[:, :size])
    extrinsic_samples = np.tile(state, (len(steps), 1))
    extrinsic_samples[:, free] += steps[:, size:]
    if not np.isfinite(intrinsic_samples).all():
        return dict.fromkeys(("lambda_tilde", "luminosity_distance", "sky_area"))

    def slopes(values: NDArray) -> NDArray:
        """Give derivatives in units of the widths."""
        forth, back = np.split(values, 2)
        return ((forth - back).T * widths / (2 * np.diag(steps))).T

    whitened = slopes(_whitened(problem, intrinsic_samples, extrinsic_samples))
    covariance = np.linalg.inv((whitened @ whitened.conj().T).real + np.eye(len(widths)))
    tides = parameters.describe(intrinsic_samples)["lambda_tilde"]
    wanted = slopes(np.column_stack([tides, extrinsic_samples[:, [DISTANCE, RA, DEC]]]))
    errors = wanted.T @ covariance @ wanted
    tide, distance = norm.ppf((1 + _FRACTION) / 2) * np.sqrt(np.diag(errors)[:2])
    ellipse = np.cos(state[DEC]) * np.sqrt(max(np.linalg.det(errors[2:, 2:]), 0))
    area = -2 * np.pi * np.log(1 - _FRACTION) * ellipse * SQUARE_DEGREES
    named = {"lambda_tilde": tide, "luminosity_distance": distance, "sky_area": area}
    return {name: float(value) or None for name, value in named.items()}


def _whitened(problem: Problem, intrinsic_samples: NDArray, extrinsic_samples: NDArray) -> NDArray:
    """Give rows whose products are the inner products of these signals."""
    band, response, waveform = problem.band, problem.response, problem.waveform
    frequencies = np.geomspace(band.frequencies[0], band.frequencies[-1], _FREQUENCIES)
    weights = band.by_detector(frequencies)
    amplitude, phase = waveform.spectra(frequencies, waveform.nearest(intrinsic_samples))
    delays, antenna_factors = response.patterns(
        frequencies, intrinsic_samples[:1], extrinsic_samples, response.time
    )
    arrivals = (extrinsic_samples[:, [TIME]] + delays)[..., None]
    angles = (phase + 2 * extrinsic_samples[:, [PHASE]])[
        :, None
    ] - 2 * np.pi * frequencies * arrivals
    sizes = (amplitude / frequencies**NEWTONIAN_SLOPE / extrinsic_samples[:, [DISTANCE]])[:, None]
    return (np.sqrt(weights) * sizes * antenna_factors * np.exp(1j * angles)).reshape(
        len(extrinsic_samples), -1
    )
