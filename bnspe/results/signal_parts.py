"""The SNRs of the higher modes and of the precession, whether or not the recovery has them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bnspe.config.plan import Analysis
from bnspe.data.observation import Observation
from bnspe.inference import diagnostics
from bnspe.physics import neglected, spins
from bnspe.physics.prior import bounds
from bnspe.results.stored_priors import Stored

#: So many samples give a median to a few percent.
_SAMPLES = 1000


def parts_of_signal(
    analysis: Analysis, observation: Observation, stored: Stored
) -> dict[str, float | None]:
    """Give the medians over the posterior, and the injection's own, for a summary's ``snr``."""
    ifos, samples = observation.interferometers, stored.samples.iloc[:_SAMPLES]
    reference = analysis.waveform.reference_frequency
    if analysis.spins is not None:
        precession = float(np.median(neglected.precession_snrs(ifos, samples, reference)))
    else:
        largest = [np.abs(bounds(analysis.priors[name])).max() for name in ("chi_1", "chi_2")]
        precession = neglected.neglected_precession_snr(ifos, samples, largest)
    parts: dict[str, float | None] = {
        "higher_modes": neglected.higher_mode_snr(ifos, samples),
        "precession": precession,
        "injected_higher_modes": None,
        "injected_precession": None,
    }
    if (injection := analysis.injection) is not None:
        snr = np.linalg.norm([*observation.optimal_snrs.values()])
        truth = pd.DataFrame([stored.truths]).assign(network_optimal_snr=snr)
        if injection.model.physics.higher_modes:
            parts["injected_higher_modes"] = neglected.higher_mode_snr(ifos, truth)
        if spins.precesses(injection.parameters):
            parts["injected_precession"] = float(
                neglected.precession_snrs(ifos, truth, reference)[0]
            )
    return parts


def neglect_warnings(analysis: Analysis, parts: Mapping[str, float | None]) -> list[str]:
    """Warn of each part that is audible, and that the recovery lacks."""
    warnings = []
    if not analysis.waveform.physics.higher_modes:
        warnings += diagnostics.higher_mode_warnings(parts["higher_modes"] or 0.0)
    if analysis.spins is None:
        warnings += diagnostics.precession_warnings(parts["precession"] or 0.0)
    return warnings
