"""Corrections of a waveform's phase, written as a user's own would be. Copy one to start yours.

A correction takes ``frequencies``, an (n_frequencies,) array in Hz, and any of bilby's parameters
or new ones by name. Those arrive as (n_samples, 1) columns, with detector-frame masses in solar
masses and the heavier star first. It returns the (n_samples, n_frequencies) phase in rad by which
both polarizations turn. bilby's strain goes as exp(-iΨ), so that is minus the change in Ψ.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from surrogate.domain import SOLAR_MASS_SECONDS

__all__ = ["eccentric_phase", "f_mode_phase", "post_newtonian_deviations"]

#: Terms in e⁴ are left out, and matter above this eccentricity at the lowest frequency.
_LARGEST_ECCENTRICITY = 0.1
#: The f-mode's m ω as a series in ln Λ (Chan et al., arXiv:1408.3789).
_F_MODE_FIT = 1.820e-1, -6.836e-3, -4.196e-3, 5.215e-4, -1.857e-5
#: That fit holds between these Λ.
_FITTED_TIDES = 1.0, 1e4
#: In Hz. A lower f-mode resonates well before the merger, which a series cannot describe.
_LOWEST_F_MODE = 1000.0
#: A deviation of more than this fraction of the leading term changes the signal's length too much.
_LARGEST_DEVIATION = 0.1


def eccentric_phase(
    frequencies: NDArray,
    total_mass: NDArray,
    symmetric_mass_ratio: NDArray,
    eccentricity: NDArray,
    eccentricity_frequency: Any = 10.0,
    reference_frequency: Any = 50.0,
) -> NDArray:
    """Return the phase of a small eccentricity e, which is given at ``eccentricity_frequency``.

    This is equation 6.26 of Moore et al., arXiv:1605.00304, to order e² and 3PN::

        δΨ = -(3 / 128 η v⁵) (2355 / 1462) e² (v₀ / v)^(19/3) A(v) B(v₀)

    It holds while e stays under 0.1 in the band, and leaves out the other harmonics.
    """
    at_start = eccentricity * (frequencies.min() / eccentricity_frequency) ** (-19 / 18)
    if np.any(np.abs(at_start) > _LARGEST_ECCENTRICITY):
        warnings.warn(
            f"The eccentricity passes {_LARGEST_ECCENTRICITY} at the lowest frequency, where its "
            "phase, which is of order e², no longer holds.",
            stacklevel=1,
        )
    eta, scale = symmetric_mass_ratio, np.cbrt(np.pi * SOLAR_MASS_SECONDS * total_mass)
    v0 = scale * np.cbrt(eccentricity_frequency)
    a, b = _eccentric_series(eta, v0)
    # The product is cut at the sixth order, so each term of A takes the terms of B that still fit.
    weights = [a[k] * sum(b[j] * v0**j for j in range(7 - k)) for k in range(7)]
    size = 3 / (128 * eta) * 2355 / 1462 * eccentricity**2 * v0 ** (19 / 3) * scale ** (-34 / 3)

    def phase(frequency: Any) -> NDArray:
        root = np.cbrt(frequency)
        v = scale * root
        series = weights[6] + 536803271 / 19782000 * (np.log(4 * scale) + np.log(root))
        for weight in weights[5::-1]:
            series = weight + v * series
        return size * root ** (-34 / 3) * series

    return phase(frequencies) - phase(reference_frequency)


def _eccentric_series(eta: NDArray, v0: NDArray) -> tuple[list[Any], list[Any]]:
    """Return the coefficients of A, but for its logarithm, and those of B."""
    pi, gamma, log_2, log_3 = np.pi, np.euler_gamma, np.log(2), np.log(3)
    a_6 = (
        -43603153867072577087 / 132658535116800000
        + 536803271 / 19782000 * gamma
        + 15722503703 / 325555200 * pi**2
        + 3843505163 / 59346000 * log_2
        - 1121397129 / 17584000 * log_3
        + (299172861614477 / 689135247360 - 15075413 / 1446912 * pi**2) * eta
        + 3455209264991 / 41019955200 * eta**2
        + 50612671711 / 878999040 * eta**3
    )
    b_6 = (
        26531900578691 / 168991764480
        - 3317 / 126 * (gamma + np.log(4 * v0))
        + 122833 / 10368 * pi**2
        + 87419 / 1890 * log_2
        - 26001 / 560 * log_3
        + (9155185261 / 548674560 - 3977 / 1152 * pi**2) * eta
        - 5732473 / 1306368 * eta**2
        - 3090307 / 139968 * eta**3
    )
    a_2 = 299076223 / 81976608 + 18766963 / 2927736 * eta
    a_4 = polyval(eta, [16237683263 / 3330429696, 24133060753 / 971375328, 1562608261 / 69383952])
    a_5 = -pi * (2831492681 / 118395270 + 11552066831 / 270617760 * eta)
    b_2 = 2833 / 1008 - 197 / 36 * eta
    b_4 = polyval(eta, [-1193251 / 3048192, -66317 / 9072, 18155 / 1296])
    b_5 = pi * (764881 / 90720 - 949457 / 22680 * eta)
    return (
        [1, 0, a_2, -2819123 / 282600 * pi, a_4, a_5, a_6],
        [1, 0, b_2, 377 / 72 * pi, b_4, b_5, b_6],
    )


def f_mode_phase(
    frequencies: NDArray,
    mass_1: NDArray,
    mass_2: NDArray,
    lambda_1: NDArray,
    lambda_2: NDArray,
    f_mode_1: NDArray | None = None,
    f_mode_2: NDArray | None = None,
) -> NDArray:
    """Return the leading dynamical tide of each star's f-mode (Schmidt and Hinderer, 1905.00818).

    With X for a star's fraction of the mass, and ω for the angular frequency of its f-mode::

        δΨ = -(45 / 1408 η) X⁶ (155 - 147 X) Λ v¹¹ / (m ω)²

    ``f_mode_1`` and ``f_mode_2`` are in Hz in the detector's frame; without them each follows from
    its Λ. It holds for f-modes above 1 kHz, and belongs on a model whose tides are adiabatic.
    """
    total = mass_1 + mass_2
    eta, size = mass_1 * mass_2 / total**2, 0.0
    for mass, tide, f_mode in ((mass_1, lambda_1, f_mode_1), (mass_2, lambda_2, f_mode_2)):
        seconds, x = mass * SOLAR_MASS_SECONDS, mass / total
        if f_mode is None:
            fitted = polyval(np.log(np.clip(tide, *_FITTED_TIDES)), _F_MODE_FIT)
            f_mode = fitted / (2 * np.pi * seconds)
        if np.any(f_mode < _LOWEST_F_MODE):
            warnings.warn(
                f"An f-mode lies below {_LOWEST_F_MODE:g} Hz and resonates before the merger, "
                "where the series for its phase no longer holds.",
                stacklevel=1,
            )
        size = size + x**6 * (155 - 147 * x) * tide / (2 * np.pi * f_mode * seconds) ** 2
    size = 45 / (1408 * eta) * size * (np.pi * SOLAR_MASS_SECONDS * total) ** (11 / 3)
    return size * frequencies ** (11 / 3)


def post_newtonian_deviations(
    frequencies: NDArray,
    total_mass: NDArray,
    symmetric_mass_ratio: NDArray,
    dchi_minus2: Any = 0.0,
    dchi_minus1: Any = 0.0,
    dchi_0: Any = 0.0,
    dchi_1: Any = 0.0,
    dchi_2: Any = 0.0,
    dchi_3: Any = 0.0,
    dchi_4: Any = 0.0,
    dchi_5l: Any = 0.0,
    dchi_6: Any = 0.0,
    dchi_6l: Any = 0.0,
    dchi_7: Any = 0.0,
    reference_frequency: Any = 50.0,
) -> NDArray:
    """Return the phase of deviations from general relativity's coefficients, as in LAL's TaylorF2.

    ::

        δΨ = (3 / 128 η v⁵) Σ (δχ_k φ_k + δχ_kl φ_kl ln v) v^k

    The φ are those without spins, and 1 where general relativity has none. The 2.5PN term without
    its logarithm is a constant phase. The deviations hold while they stay under a tenth of the
    leading term at the lowest frequency, and they go on through the merger.
    """
    eta, pi = symmetric_mass_ratio, np.pi
    phi_6 = (
        11583231236531 / 4694215680
        - 640 / 3 * pi**2
        - 6848 / 21 * (np.euler_gamma + np.log(4))
        + polyval(eta, [0, 2255 / 12 * pi**2 - 15737765635 / 3048192, 76055 / 1728, -127825 / 1296])
    )
    powers = {
        -2: dchi_minus2,
        -1: dchi_minus1,
        0: dchi_0,
        1: dchi_1,
        2: dchi_2 * (3715 / 756 + 55 / 9 * eta),
        3: dchi_3 * -16 * pi,
        4: dchi_4 * polyval(eta, [15293365 / 508032, 27145 / 504, 3085 / 72]),
        6: dchi_6 * phi_6,
        7: dchi_7 * pi * polyval(eta, [77096675 / 254016, 378515 / 1512, -74045 / 756]),
    }
    logarithms = {5: dchi_5l * pi * (38645 / 252 - 65 / 3 * eta), 6: dchi_6l * -6848 / 21}
    scale = np.cbrt(pi * SOLAR_MASS_SECONDS * total_mass)

    def series(frequency: Any, lowered: int) -> Any:
        root = np.cbrt(frequency)
        terms = [(k, x, 1.0) for k, x in powers.items() if np.any(x)]
        terms += [(k, x, np.log(scale * root)) for k, x in logarithms.items() if np.any(x)]
        return sum(x * scale ** (k - lowered) * root ** (k - lowered) * log for k, x, log in terms)

    if np.any(np.abs(series(frequencies.min(), 0)) > _LARGEST_DEVIATION):
        warnings.warn(
            f"The post-Newtonian deviations pass {_LARGEST_DEVIATION} of the leading term, and "
            "would change the signal's amplitude and length too.",
            stacklevel=1,
        )
    return -3 / (128 * eta) * (series(frequencies, 5) - series(reference_frequency, 5))
