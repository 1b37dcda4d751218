"""LAL's tidal models and those that they are built on, by name, and what each can do."""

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
_PRECESSING = re.compile(r"IMRPhenom(Pv2|XP)(_NRTidal.*)?|SpinTaylorT[145]")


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
    black_holes
        How many of the bodies, from the heavier, have no tides.
    limits
        The range of each parameter of one body that is narrower than the domain's.
    highest_tide
        The Λ̃ up to which its merger is sound. Beyond it only the inspiral is.
    fills_nyquist
        Whether bilby's grid has its signal at the Nyquist frequency too.
    """

    domain: Domain
    reach: float
    merges: bool
    origin_bins: tuple[int, ...]
    black_holes: int = 0
    limits: tuple[tuple[str, tuple[float, float]], ...] = ()
    highest_tide: float = math.inf
    fills_nyquist: bool = False


#: LAL itself sets no limits. These hold bilby's default priors, and stars down to half a solar
#: mass. A little further on, NRTidalv3 gives NaN.
_WIDE = Domain(
    minimum_mass_ratio=1 / 8,
    minimum_lambda=0.0,
    maximum_lambda=100_000.0,
    maximum_spin=0.99,
    minimum_mass_frequency=0.0,
)
#: Every NRTidal signal has ended by 0.07, and past 0.2 the Pv2 models corrupt their memory.
_PHENOM = LalModel(_WIDE, reach=0.15, merges=True, origin_bins=(0,))
#: These take the slope of a spline at the last bin, which the eight bins before Nyquist fix.
_SEOBNR = LalModel(_WIDE, reach=math.inf, merges=True, origin_bins=tuple(range(1, 9)))

#: Beyond this Λ̃, the merger of NRTidal and of its v2 no longer comes earlier for larger stars, and
#: the amplitude of v2 grows again after it has fallen to 0.
_OLD_FITS = 10_000.0
_OLD_PHENOM = replace(_PHENOM, highest_tide=_OLD_FITS)
_OLD_SEOBNR = replace(_SEOBNR, highest_tide=_OLD_FITS)
#: Black holes ring down, until these models are cut off at 0.2, and IMRPhenomX at 0.3.
_PHENOM_BBH = replace(_PHENOM, reach=0.2, black_holes=2)
_PHENOM_X_BBH = replace(_PHENOM_BBH, reach=0.3, fills_nyquist=True)
#: LAL refuses a heavier or a softer star, and a more negative χ1 can give no signal. The model
#: was tuned to stars that do not spin, and to mass ratios down to 1/15 (arXiv:2002.08383).
_NSBH = replace(
    _PHENOM,
    domain=replace(_WIDE, minimum_mass_ratio=1 / 15),
    reach=math.inf,
    black_holes=1,
    limits=(
        *(("mass_2", (0.0, 3.0)), ("lambda_2", (0.0, 5000.0))),
        *(("chi_1", (-0.9, 0.9)), ("chi_2", (-0.5, 0.5))),
    ),
)

#: The models that can recover a signal.
RECOVERY_MODELS = {
    "TaylorF2": LalModel(_WIDE, reach=math.inf, merges=False, origin_bins=(), fills_nyquist=True),
    "IMRPhenomD_NRTidal": _OLD_PHENOM,
    "IMRPhenomD_NRTidalv2": _OLD_PHENOM,
    "IMRPhenomPv2_NRTidal": _OLD_PHENOM,
    "IMRPhenomPv2_NRTidalv2": _OLD_PHENOM,
    "IMRPhenomXAS_NRTidalv2": _OLD_PHENOM,
    "IMRPhenomXAS_NRTidalv3": _PHENOM,
    "IMRPhenomXP_NRTidalv2": _OLD_PHENOM,
    "IMRPhenomXP_NRTidalv3": _PHENOM,
    "SEOBNRv4_ROM_NRTidal": _OLD_SEOBNR,
    "SEOBNRv4_ROM_NRTidalv2": _OLD_SEOBNR,
    "SEOBNRv5_ROM_NRTidalv3": _SEOBNR,
    "SEOBNRv4T_surrogate": replace(_SEOBNR, domain=Domain(1 / 3, 0.0, 5000.0, 0.5, 0.0)),
    "IMRPhenomNSBH": _NSBH,
    "IMRPhenomD": _PHENOM_BBH,
    "IMRPhenomPv2": _PHENOM_BBH,
    "IMRPhenomXAS": _PHENOM_X_BBH,
    "IMRPhenomXP": _PHENOM_X_BBH,
    "SEOBNRv4_ROM": replace(_SEOBNR, black_holes=2),
    "SEOBNRv5_ROM": replace(_SEOBNR, black_holes=2),
}

_PROBE = """
import sys, lal, lalsimulation
stars = 1.5 * lal.MSUN_SI, 1.3 * lal.MSUN_SI, 0, 0, 0, 0, 0, 0
view = 1e6 * lal.PC_SI, 0, 0, 0, 0, 0
approximant = getattr(lalsimulation, sys.argv[1])
lalsimulation.SimInspiralChooseFDWaveform(*stars, *view, 4, 200, 1024, 200, None, approximant)
"""


@cache
def lal_names() -> tuple[str, ...]:
    """Give every tidal model of the installed LAL, and the `RECOVERY_MODELS` with black holes."""
    return tuple(
        name
        for name in dir(lalsimulation)
        if (_TIDAL.fullmatch(name) or name in RECOVERY_MODELS)
        and isinstance(getattr(lalsimulation, name), int)
        and not name.endswith("_V")
        and name not in UNUSABLE
    )


def is_frequency_domain(name: str) -> bool:
    """Tell whether LAL makes one of `lal_names` in frequency."""
    return bool(lalsimulation.SimInspiralImplementedFDApproximants(getattr(lalsimulation, name)))


@cache
def precessing_names() -> tuple[str, ...]:
    """Give those of `lal_names` that take in-plane spins at the reference frequency."""
    return tuple(name for name in lal_names() if _PRECESSING.fullmatch(name))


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


def black_holes_of(approximant: str) -> int:
    """Give `LalModel.black_holes` for any model's name."""
    model = RECOVERY_MODELS.get(approximant.removeprefix("LAL:"))
    return model.black_holes if model else 0
