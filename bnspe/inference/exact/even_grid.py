"""bilby's likelihood of ideal detectors, with its response, at a fraction of the cost.

Most of that cost is the exponential of the delay. On an even grid it is the product of two short
tables, one for the rows of the grid folded into a square, and one for its columns.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import zaxpy


class OnEvenGrid:
    """Takes bilby's interferometers and waveform generator."""

    def __init__(self, interferometers: Sequence[Any], generator: Any) -> None:
        self._interferometers = interferometers
        self._generator = generator
        first = interferometers[0]
        side = math.isqrt(len(first.frequency_array)) + 1
        self._frequencies = np.outer([side, 1], np.arange(side) / first.duration)
        self._folded = np.zeros((side, side), dtype=complex)
        weights = np.array(
            [ifo.frequency_mask / ifo.power_spectral_density_array for ifo in interferometers]
        )
        weights *= 4 / first.duration
        self._data = weights * np.conj([ifo.frequency_domain_strain for ifo in interferometers])
        self._weights = np.repeat(weights, 2, axis=1)  # for real and imaginary parts

    def log_likelihood_ratio(self, parameters: Mapping[str, float]) -> float:
        """Give what bilby's does."""
        waves = self._generator.frequency_domain_strain(parameters)
        time = parameters["geocent_time"]
        sky, psi = (parameters["ra"], parameters["dec"], time), parameters["psi"]
        strain, total = np.empty_like(waves["plus"]), 0.0
        for ifo, weights, data in zip(
            self._interferometers, self._weights, self._data, strict=True
        ):
            np.multiply(waves["plus"], ifo.antenna_response(*sky, psi, "plus"), out=strain)
            strain = zaxpy(waves["cross"], strain, a=ifo.antenna_response(*sky, psi, "cross"))
            np.multiply(data, strain, out=self._folded.ravel()[: len(data)])
            delay = time - ifo.start_time + ifo.time_delay_from_geocenter(*sky)
            rows, columns = np.exp(-2j * np.pi * delay * self._frequencies)
            parts = strain.view(float)
            total += (rows @ self._folded @ columns).real - np.square(
                parts, out=parts
            ) @ weights / 2
        return total
