"""LAL's tidal models by name, and what each can do."""

import math
import re
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache

import lalsimulation

from surrogate import Domain

_TIDAL = re.compile(r".*NRTidal.*|(Spin)?Taylor(F2|T[1-5])|TEOBResum.*|SEOBNRv\dT(_surrogate)?")
#: The tidal models that cannot be used, and why.
UNUSABLE = {
    "TaylorF2Ecc": "it is TaylorF2 with an eccentricity; take that, and give eccentricity a value",
    "SpinTaylorF2": "LAL gives zeros for it with aligned spins",
    "SpinTaylorT2": "LAL has no generator for it",
    "SpinTaylorT3": "LAL has no generator for it",
}
_PRECESSING = re.compile(r"IMRPhenom(Pv2|XP)_NRTidal.*|SpinTaylorT[145]")


@dataclass(frozen=True)
class LalModel:
    """How a frequency-domain model of the (2,2) mode is to be called.

    Attributes
    ----------
    reach
        The largest total mass times frequency, in geometric units, at which it is asked.
    merges
        Whether the signal ends. One that does not also fills the last bin of bilby's grid.
    origin_bins
        Some models take their time origin from the highest frequencies that they are asked for.
        These bins, counted down from the Nyquist frequency, give the origin of bilby's grid.
    """

    domain: Domain
    reach: float
    merges: bool
    origin_bins: tuple[int, ...]


#: LAL itself sets no limits. These hold bilby's default priors, and are as far as the tests go.
_WIDE = Domain(
    minimum_mass_ratio=1 / 8,
    minimum_lambda=0.0,
    maximum_lambda=10000.0,
    maximum_spin=0.99,
    minimum_mass_frequency=0.0,
)
#: Every NRTidal signal has ended by 0.07, and past 0.2 the Pv2 models corrupt their memory.
_PHENOM = LalModel(_WIDE, reach=0.15, merges=True, origin_bins=(0,))
#: These take the slope of a spline at the last bin, which the eight bins before Nyquist fix.
_SEOBNR = LalModel(_WIDE, reach=math.inf, merges=True, origin_bins=tuple(range(1, 9)))

#: The models that can recover a signal.
RECOVERY_MODELS = {
    "TaylorF2": LalModel(_WIDE, reach=math.inf, merges=False, origin_bins=()),
    "IMRPhenomD_NRTidal": _PHENOM,
    "IMRPhenomD_NRTidalv2": _PHENOM,
    "IMRPhenomPv2_NRTidal": _PHENOM,
    "IMRPhenomPv2_NRTidalv2": _PHENOM,
    "IMRPhenomXAS_NRTidalv2": _PHENOM,
    "IMRPhenomXAS_NRTidalv3": _PHENOM,
    "IMRPhenomXP_NRTidalv2": _PHENOM,
    "IMRPhenomXP_NRTidalv3": _PHENOM,
    "SEOBNRv4_ROM_NRTidal": _SEOBNR,
    "SEOBNRv4_ROM_NRTidalv2": _SEOBNR,
    "SEOBNRv5_ROM_NRTidalv3": _SEOBNR,
    "SEOBNRv4T_surrogate": replace(_SEOBNR, domain=Domain(1 / 3, 0.0, 5000.0, 0.5, 0.0)),
}

_PROBE = """
import sys, lal, lalsimulation
stars = 1.5 * lal.MSUN_SI, 1.3 * lal.MSUN_SI, 0, 0, 0, 0, 0, 0
view = 1e6 * lal.PC_SI, 0, 0, 0, 0, 0
approximant = getattr(lalsimulation, sys.argv[1])
lalsimulation.SimInspiralChooseFDWaveform(*stars, *view, 4, 200, 1024, 200, None, approximant)
"""


@cache
def tidal_names() -> tuple[str, ...]:
    """Give every tidal model of the installed LAL."""
    return tuple(
        name
        for name in dir(lalsimulation)
        if _TIDAL.fullmatch(name)
        and isinstance(getattr(lalsimulation, name), int)
        and not name.endswith("_V")
        and name not in UNUSABLE
    )


def is_frequency_domain(name: str) -> bool:
    """Tell whether LAL makes one of `tidal_names` in frequency."""
    return bool(lalsimulation.SimInspiralImplementedFDApproximants(getattr(lalsimulation, name)))


@cache
def precessing_names() -> tuple[str, ...]:
    """Give those of `tidal_names` that take in-plane spins at the reference frequency."""
    return tuple(name for name in tidal_names() if _PRECESSING.fullmatch(name))


def require_data_files(name: str) -> None:
    """Raise ValueError, with the file's name, if a model reads a file that is not installed."""
    if name.startswith("SEOBNR") and is_frequency_domain(name) and (file := _missing_file(name)):
        raise ValueError(
            f"{name} needs LAL's data file {file}, which pip does not install; get it from "
            "lalsuite-waveform-data, and add its folder to LAL_DATA_PATH"
        )


@cache
def _missing_file(name: str) -> str | None:
    # LAL names the file only once in a process, on stderr, and may crash at the next try.
    done = subprocess.run([sys.executable, "-c", _PROBE, name], capture_output=True, text=True)
    found = re.search(r"Unable to resolve data file '?([^\s']+)", done.stderr)
    return found[1] if found else None
