"""The surrogates as PyCBC's approximants, which it finds through this package's entry points.

PyCBC loads this module whenever it is imported, so all else is imported at the first call. Each
function takes PyCBC's keywords, with LAL's conventions, and passes over unknown ones.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_SUFFIX = "_bnspe"
#: What the surrogates lack, and the values that ask for none of it.
_ABSENT: dict[str, tuple] = {
    **dict.fromkeys(("spin1x", "spin1y", "spin2x", "spin2y", "eccentricity"), (None, 0)),
    **dict.fromkeys(("dquad_mon1", "dquad_mon2", "lambda_octu1", "lambda_octu2"), (None, 0)),
    **dict.fromkeys(("phase_order", "spin_order", "tidal_order"), (None, -1)),
    "amplitude_order": (None, -1, 0),
}
#: Every signal has faded out by this total mass times frequency, in solar masses times Hz.
_END = 25000.0


def on_grid(**parameters: Any) -> tuple[Any, Any]:
    """Give plus and cross from 0 Hz to a power of two of ``delta_f``, with the merger at time 0."""
    import numpy as np
    from pycbc.types import FrequencySeries

    step, low = parameters["delta_f"], parameters["f_lower"]
    high = parameters.get("f_final") or _END / (parameters["mass1"] + parameters["mass2"])
    frequencies = step * np.arange(2 ** math.ceil(math.log2(high / step)) + 1)
    plus, cross = _in_frequency(
        parameters, frequencies, minimum_frequency=low, maximum_frequency=high
    )
    return tuple(FrequencySeries(x, step, epoch=-1 / step, copy=False) for x in (plus, cross))


def on_sequence(**parameters: Any) -> tuple[Any, Any]:
    """Give them at the frequencies in ``sample_points``."""
    import numpy as np
    from pycbc.types import Array

    frequencies = np.asarray(parameters["sample_points"], dtype=float)
    plus, cross = _in_frequency(parameters, frequencies, frequencies=frequencies)
    return Array(plus, copy=False), Array(cross, copy=False)


def in_time(**parameters: Any) -> tuple[Any, Any]:
    """Give them from ``f_lower`` on, without a taper, with the peak at time 0."""
    from pycbc.types import TimeSeries

    import surrogate

    name, source = _source(parameters)
    step, low = parameters["delta_t"], parameters["f_lower"]
    with _as_pycbc_fails():
        times, plus, cross = surrogate.load(name).time_domain(
            **source,
            minimum_frequency=low,
            sampling_frequency=1 / step,
            reference_frequency=parameters.get("f_ref") or low,
        )
    plus, cross = _turned(plus, cross, parameters)
    return TimeSeries(plus, step, epoch=times[0]), TimeSeries(cross, step, epoch=times[0])


def _in_frequency(parameters: Mapping[str, Any], grid: Any, **keywords: Any) -> tuple[Any, Any]:
    import surrogate

    name, source = _source(parameters)
    for star in "12":
        spin = source.pop(f"chi_{star}")
        source |= {f"a_{star}": abs(spin), f"tilt_{star}": math.pi * (spin < 0)}
    keywords |= {"waveform_approximant": name, "reference_frequency": parameters.get("f_ref") or 0}
    keywords.update(source, phi_12=0, phi_jl=0)
    with _as_pycbc_fails():
        strain = surrogate.binary_neutron_star(grid, **keywords)
    assert strain is not None
    return _turned(strain["plus"], strain["cross"], parameters)


def _source(parameters: Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    """Give the model's name, and the source under bilby's names."""
    name, modes = parameters["approximant"], parameters.get("mode_array")
    for key, harmless in _ABSENT.items():
        if parameters.get(key) not in harmless:
            raise ValueError(f"{key} = {parameters[key]}: {name} has no such choice; leave it out")
    if modes is not None and {(ell, abs(m)) for ell, m in modes} != {(2, 2)}:
        raise ValueError(f"mode_array = {modes}: {name} has the (2,2) mode only")
    keys = {"luminosity_distance": "distance", "theta_jn": "inclination", "phase": "coa_phase"}
    for star in "12":
        keys |= {f"mass_{star}": f"mass{star}", f"lambda_{star}": f"lambda{star}"}
        keys |= {f"chi_{star}": f"spin{star}z"}
    source = {ours: float(parameters.get(theirs) or 0) for ours, theirs in keys.items()}
    return name.removesuffix(_SUFFIX), source


def _turned(plus: Any, cross: Any, parameters: Mapping[str, Any]) -> tuple[Any, Any]:
    """Turn the polarizations by the longitude of the ascending node."""
    if not (angle := 2 * (parameters.get("long_asc_nodes") or 0)):
        return plus, cross
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * plus + sine * cross, cosine * cross - sine * plus


@contextmanager
def _as_pycbc_fails() -> Iterator[None]:
    """Raise the error that ``ignore-failed-waveforms`` catches."""
    from pycbc.waveform import FailedWaveformError

    from surrogate import DomainError

    try:
        yield
    except DomainError as error:
        raise FailedWaveformError(str(error)) from error
