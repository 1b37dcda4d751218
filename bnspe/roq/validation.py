"""bilby's ROQ likelihood with a file of ours, against bilby's likelihood on the whole grid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd
from bilby.core.prior import Uniform
from numpy.typing import NDArray

from bnspe.config.plan import Analysis, Injection
from bnspe.data.observation import observe
from bnspe.physics import parameters
from bnspe.physics.parameters import BINARY
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.roq.building import Family

#: Every waveform has this network SNR, at which ln L may be off by this much.
SNR, LIMIT = 30.0, 0.05
#: Mergers lie within so many seconds of the injection's; bilby's weights take memory by them.
_TIMES = 0.005
#: One in so many draws is near the injection: at most this fraction of the way to another draw.
_NEAR, _NEARNESS = 4, 1e-3


def likelihood_errors(
    path: Path, analysis: Analysis, family: Family, count: int, rng: np.random.Generator
) -> NDArray:
    """Give the error of ln L for draws from the prior, in Gaussian noise that holds a signal."""
    times = analysis.priors["geocent_time"]
    middle = (times.minimum + times.maximum) / 2
    injected, *drawn = _sources(family, count + 1, middle, rng)
    ifos = _with_signal(analysis, injected)
    exact = bilby.gw.GravitationalWaveTransient(ifos, _generator(analysis, family))
    priors = bilby.core.prior.PriorDict({"geocent_time": Uniform(middle - _TIMES, middle + _TIMES)})
    priors["chirp_mass"] = Uniform(*family.chirp_mass_ranges()[[0, -1], [0, 1]])
    reduced = bilby.gw.likelihood.ROQGravitationalWaveTransient(
        ifos,
        _generator(analysis, family),
        priors,
        linear_matrix=str(path),
        quadratic_matrix=str(path),
    )
    errors = []
    for source in drawn:
        source |= _calibration_errors(analysis, rng)
        waves = exact.waveform_generator.frequency_domain_strain(source)
        snrs = [exact.calculate_snrs(waves, ifo, parameters=source) for ifo in ifos]
        distance = np.sqrt(sum(each.optimal_snr_squared.real for each in snrs)) / SNR
        true = sum(each.d_inner_h.real for each in snrs) / distance - SNR**2 / 2
        found = reduced.log_likelihood_ratio(source | {"luminosity_distance": distance})
        errors.append(found - true)
    return np.array(errors)


def _sources(
    family: Family, count: int, time: float, rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Draw them at 1 Mpc with isotropic angles; some lie near the first."""
    intrinsic_samples = family.prior.draw(count, rng)
    ra, twice_psi, phase = rng.uniform(0, 2 * np.pi, (3, count))
    sin_dec, cos_view, shift = rng.uniform(-1, 1, (3, count))
    views = {"ra": ra, "dec": np.arcsin(sin_dec), "psi": twice_psi / 2, "phase": phase}
    views |= {"theta_jn": np.arccos(cos_view), "geocent_time": time + _TIMES * shift}
    table = np.column_stack([intrinsic_samples, *views.values()])
    near = table[1::_NEAR]
    near += (table[0] - near) * (1 - _NEARNESS * rng.random((len(near), 1)) ** 2)
    intrinsic_samples, angles = np.split(table, [len(BINARY)], axis=1)
    values = parameters.describe(parameters.heavier_first(intrinsic_samples))
    values |= parameters.source_arguments(values) | dict(zip(views, angles.T, strict=True))
    return pd.DataFrame(values).assign(luminosity_distance=1.0).to_dict("records")


def _with_signal(analysis: Analysis, source: dict[str, float]) -> Any:
    """Simulate its detectors as bilby has them; an estimated spectrum gives way to the default."""
    detectors = tuple(
        replace(each, glitches=(), curve=each.expected_curve()) for each in analysis.detectors
    )
    simulated = replace(
        analysis,
        detectors=detectors,
        noise="gaussian",
        segment=replace(analysis.segment, is_multibanded=False),
        injection=Injection(source, SignalModel(analysis.waveform.approximant), SNR),
        earth_rotation=False,
    )
    return observe(simulated, {}).interferometers


def _generator(analysis: Analysis, family: Family) -> Any:
    return bilby.gw.WaveformGenerator(
        duration=analysis.segment.duration,
        sampling_frequency=analysis.segment.sampling_frequency,
        frequency_domain_source_model=family.waveform.source_model,
        parameter_conversion=bilby.gw.conversion.identity_map_conversion,
        waveform_arguments=family.waveform.source_arguments,
    )


def _calibration_errors(analysis: Analysis, rng: np.random.Generator) -> dict[str, Any]:
    errors: dict[str, Any] = {}
    for each in (detector.calibration for detector in analysis.detectors if detector.calibration):
        errors |= each.named(rng.normal(each.means, each.deviations))
    return errors
