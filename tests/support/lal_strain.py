"""A source's strain in time, projected by LAL as the Earth turns."""

import lal
import lalsimulation
import numpy as np
from scipy import fft

import surrogate
from bnspe.inference.exact.lal_response import lal_detector

SOURCE = dict(mass_1=1.5, mass_2=1.35, lambda_1=300.0, lambda_2=550.0, chi_1=0.0, chi_2=0.0)
SOURCE |= dict(luminosity_distance=200.0, theta_jn=0.9, phase=1.3, psi=2.659, ra=1.375, dec=-0.6)
SOURCE |= dict(geocent_time=1126259642.413)


def polarizations(frequencies, band, source=SOURCE):
    """Give the surrogate's, faded out beyond a band."""
    own = {
        key: source[key] for key in source if key[:4] in ("mass", "lamb", "lumi", "thet", "phas")
    }
    spins = dict.fromkeys(("a_1", "tilt_1", "phi_12", "a_2", "tilt_2", "phi_jl"), 0.0)
    low, high = band
    waves = surrogate.binary_neutron_star(
        frequencies, **own, **spins, waveform_approximant="TEOBResumS", minimum_frequency=0.96 * low
    )
    ramp = np.interp(frequencies, [0.96 * low, 0.99 * low, 1.02 * high, 1.2 * high], [0, 1, 1, 0])
    return {name: wave * np.sin(np.pi / 2 * ramp) ** 2 for name, wave in waves.items()}


def in_lal(ifo):
    """Give LAL's own description of a detector if it has one, or else that of bilby's site."""
    if ifo.name == "ET1":
        return lal.cached_detector_by_prefix["E1"]
    return lal_detector(ifo.geometry)


def projected(ifo, start, duration, rate, band, source=SOURCE):
    """Give the strain from a whole GPS second on."""
    frequencies = fft.rfftfreq(duration * rate, 1 / rate)
    delay = np.exp(-2j * np.pi * frequencies * (source["geocent_time"] - start))

    def series(values):
        made = lal.CreateREAL8TimeSeries("h", start, 0, 1 / rate, lal.StrainUnit, len(values))
        made.data.data = values
        return made

    waves = polarizations(frequencies, band, source)
    plus, cross = (series(fft.irfft(waves[name] * delay) * rate) for name in ("plus", "cross"))
    strain = lalsimulation.SimDetectorStrainREAL8TimeSeries(
        plus, cross, source["ra"], source["dec"], source["psi"], in_lal(ifo)
    )
    first = round(float(start - strain.epoch) * rate)
    return np.pad(strain.data.data, (max(-first, 0), rate))[max(first, 0) :][: duration * rate]
