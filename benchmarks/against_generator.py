"""Compare the surrogate's higher modes and its precession with the generator's own.

    python benchmarks/against_generator.py [BINARIES]

The stars have 1 to 2 solar masses and any Λ up to 5,000, with isotropic spins and views, in
Advanced LIGO's design noise. The generator's modes and precessing waveforms are made in time, and
transformed.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import bilby
import numpy as np
from scipy import fft
from timing import heading, row

import surrogate
from bnspe.physics import spins
from bnspe.physics.parameters import source_arguments
from bnspe.physics.waveforms import time_series
from bnspe.physics.waveforms.eob import eob_polarizations
from bnspe.study.engine import available_cores
from surrogate.training import generator
from surrogate.training.validate import Band, mismatch

#: In Hz.
LOWEST = 30.0
FREQUENCIES = np.arange(2048 * 64 + 1) / 64
HIGHER = [[2, 1], [3, 2], [3, 3], [4, 4]]
#: The largest residual for low spins, and the largest median mismatch.
LIMIT = 1e-3


@cache
def _band() -> Band:
    curve = bilby.gw.detector.PowerSpectralDensity(psd_file="aLIGO_ZERO_DET_high_P_psd.txt")
    inside = FREQUENCIES[FREQUENCIES >= LOWEST]
    return Band("design", inside, curve.power_spectral_density_interpolated(inside))


def _source(largest_spin: float, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([29, seed])
    source = dict(zip(("mass_2", "mass_1"), np.sort(rng.uniform(1, 2, 2)), strict=True))
    source |= dict(zip(("lambda_1", "lambda_2"), np.sort(rng.uniform(2, 5000, 2)), strict=True))
    source |= {name: rng.uniform(0, largest_spin) for name in ("a_1", "a_2")}
    source |= {name: np.arccos(rng.uniform(-1, 1)) for name in ("tilt_1", "tilt_2", "theta_jn")}
    source |= {name: rng.uniform(0, 2 * np.pi) for name in ("phi_12", "phi_jl", "phase")}
    return source | {"luminosity_distance": 1.0}


def _ours(source: dict[str, float], **options: object) -> np.ndarray:
    made = surrogate.binary_neutron_star(
        FREQUENCIES,
        **{name: value for name, value in source.items() if not name.startswith("chi")},
        waveform_approximant="TEOBResumS",
        frequencies=_band().frequencies,
        **options,
    )
    return np.array([made["plus"], made["cross"]])


def _norm(polarizations: np.ndarray) -> float:
    return float(np.sqrt(np.sum(np.abs(polarizations) ** 2 / _band().power)))


def residual_of_modes(largest_spin: float, seed: int) -> float:
    """Give the SNR by which the four modes differ, over that of the (2,2) mode."""
    source, band = _source(largest_spin, seed), _band()
    source |= {f"chi_{n}": source[f"a_{n}"] * np.sign(np.cos(source[f"tilt_{n}"])) for n in "12"}
    source |= source_arguments(source)
    generator.HIGHER_MODES = tuple(map(tuple, HIGHER))  # without (3,1), which the surrogate lacks
    whole, dominant = (
        np.array([*eob_polarizations(name, FREQUENCIES, source, LOWEST, 50.0, True).values()])
        for name in ("TEOBResumS_HM", "TEOBResumS")
    )
    whole, dominant = (each[:, FREQUENCIES >= LOWEST] for each in (whole, dominant))
    # The (2,2) modes are first laid onto each other, in time and in orbital phase.
    product = np.sum(dominant * _ours(source).conj(), axis=0)
    slope, turn = np.polyfit(
        band.frequencies, np.angle(product), 1, w=np.sqrt(np.abs(product) / band.power)
    )
    higher = _ours(source | {"phase": source["phase"] + turn / 2}, mode_array=HIGHER)
    return _norm(whole - dominant - higher * np.exp(1j * slope * band.frequencies)) / _norm(
        dominant
    )


def mismatch_of_precession(largest_spin: float, seed: int) -> float:
    """Give that of the plus polarization, at the best time and phase."""
    import EOBRun_module

    source, band, start = _source(largest_spin, seed), _band(), 0.8 * LOWEST
    iota, components = spins.to_components(source, start)
    rate = time_series.sampling_rate(FREQUENCIES)
    options = {
        "M": source["mass_1"] + source["mass_2"],
        "q": source["mass_1"] / source["mass_2"],
        "LambdaAl2": source["lambda_1"],
        "LambdaBl2": source["lambda_2"],
        "inclination": iota,
        "coalescence_angle": np.pi / 2 - source["phase"],
        "initial_frequency": start,
        "srate_interp": rate,
        **dict(use_spins=2, use_geometric_units="no", interp_uniform_grid="yes", arg_out="no"),
    }
    names = ("chi1x", "chi1y", "chi1z", "chi2x", "chi2y", "chi2z")
    options |= dict(zip(names, components.values(), strict=True))
    _, *strain = EOBRun_module.EOBRunPy(generator.NUMERICS | options)
    rising = time_series.rising_fraction(start, 0.97 * LOWEST)
    theirs = time_series.spectra(np.array(strain), len(strain[0]), rising, 0, FREQUENCIES, LOWEST)
    theirs = theirs["plus"][FREQUENCIES >= LOWEST]
    ours = _ours(source, precession=True, reference_frequency=start)[0]
    overlaps = fft.ifft(theirs * ours.conj() / band.power, size := 16 * (len(FREQUENCIES) - 1))
    delay = np.abs(overlaps).argmax() / (size * FREQUENCIES[1])
    return mismatch(theirs, ours * np.exp(-2j * np.pi * delay * band.frequencies), band)


def _row(title: str, measure: Callable[[float, int], float], spin: float, count: int) -> np.ndarray:
    with ProcessPoolExecutor(available_cores()) as pool:
        values = np.array(list(pool.map(partial(measure, spin), range(count))))
    row(title, f"{spin:g}", str(count), f"{np.median(values):.1e}", f"{values.max():.1e}")
    return values


def main(count: int) -> int:
    heading("Against the generator", "Spins up to", "Binaries", "Median", "Largest")
    title = "Residual of the higher modes, over the (2,2) SNR"
    low, _ = (_row(title, residual_of_modes, spin, count) for spin in (0.05, 0.5))
    high = _row("Mismatch with precession", mismatch_of_precession, 0.4, count)
    return int(low.max() > LIMIT or np.median(high) > LIMIT)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
