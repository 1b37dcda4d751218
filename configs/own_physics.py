"""A correction and a source model, as a user would write them."""

import numpy as np

import surrogate

SOLAR_MASS_SECONDS = 4.925490947641267e-06
MODEL = surrogate.load("TEOBResumS")


def resonance(frequencies, mass_1, shift):
    """Return the phase in rad of a mode of the heavier star that resonates near 100 Hz.

    The resonance takes energy from the orbit, so that the rest of the signal comes earlier.
    """
    centre = 100 * 1.4 / mass_1
    # A smooth form of max(f / centre - 1, 0), as the resonance has a width.
    return shift * 0.1 * np.logaddexp(0, (frequencies / centre - 1) / 0.1)


def with_third_harmonic(
    frequency_array,
    mass_1,
    mass_2,
    lambda_1,
    lambda_2,
    luminosity_distance,
    theta_jn,
    phase,
    harmonic_scale=1.0,
    **kwargs,
):
    """Return stars without spin, with the (3,3) mode at its leading amplitude times a scale.

    This shows the interface, and leaves out that mode's constant phase.
    """
    frequencies = kwargs.get("frequencies", frequency_array)
    inside = frequencies >= kwargs["minimum_frequency"]
    binary = [[mass_1, mass_2, lambda_1, lambda_2, 0.0, 0.0]]
    # The m = 3 harmonic passes f when the (2,2) mode passes 2f/3.
    both = np.concatenate([frequencies[inside], 2 / 3 * frequencies[inside]])
    amplitudes, phases = (
        x.reshape(2, -1) for x in MODEL.spectra(both, binary, kwargs["reference_frequency"])
    )
    total, strain = mass_1 + mass_2, np.zeros(len(frequencies), dtype=complex)
    speed = np.cbrt(2 / 3 * np.pi * total * SOLAR_MASS_SECONDS * frequencies[inside])
    ratio = harmonic_scale * 9 / 8 * np.sqrt(2 / 3) * (mass_1 - mass_2) / total * speed
    strain[inside] = amplitudes[0] * np.exp(1j * (phases[0] + 2 * phase))
    strain[inside] += (
        ratio * np.sin(theta_jn) * amplitudes[1] * np.exp(1j * (1.5 * phases[1] + 3 * phase))
    )
    strain /= luminosity_distance
    cosine = np.cos(theta_jn)
    return {"plus": strain * (1 + cosine**2) / 2, "cross": -1j * cosine * strain}
