"""Noise curves, and those that have a name."""

from dataclasses import dataclass, replace
from pathlib import Path

import bilby
import lal
import lalsimulation
import numpy as np
from numpy.typing import NDArray

from bnspe.errors import InputError, suggestion
from bnspe.physics.earth_rotation import curve_transfer

NAMED = {
    "aLIGO_design": "aLIGO_ZERO_DET_high_P_psd.txt",
    "design": "aLIGO_ZERO_DET_high_P_psd.txt",
    "O4": "aLIGO_O4_high_asd.txt",
    "A+": "Aplus_asd.txt",  # an early concept (LIGO-T1500293), with 32% more volume than the design
    "Virgo": "AdV_psd.txt",  # tuned for range, and so far above the design at high frequencies
    "KAGRA": "KAGRA_design_psd.txt",
    "ET": "ET_D_psd.txt",
    "ET_B": "ET_B_psd.txt",
    "CE": "CE_psd.txt",
    "CE_wideband": "CE_wb_psd.txt",
    "GEO600": "GEO600_S6e_asd.txt",
    "NEMO": "NEMO_psd.txt",
}
#: LAL's curves, and the frequencies in Hz of their tables, beyond which LAL extrapolates wildly.
FROM_LAL = {
    "Virgo_design": ("AdVDesignSensitivityP1200087", 10, 10000),
    "Virgo_O3_low": ("AdVO3LowT1800545", 10, 10000),
    "Virgo_O4_intermediate": ("AdVO4IntermediateT1800545", 5, 5000),
    "Virgo_O4": ("AdVO4T1800545", 10, 10000),
    "aLIGO_O3_low": ("aLIGOO3LowT1800545", 9, 4995),
    "aLIGO_O3": ("aLIGO140MpcT1800545", 10.25, 5000),
    "aLIGO_O4": ("aLIGO175MpcT1800545", 9, 4995),
    "A+_design": ("aLIGOAPlusDesignSensitivityT1800042", 5, 5000),
    "aLIGO_O5": ("aLIGOAPlusDesignSensitivityT1800042", 5, 5000),
    "KAGRA_O3": ("KAGRA25MpcT1800545", 1, 10000),
    "KAGRA_O4": ("KAGRA80MpcT1800545", 1, 10000),
    "KAGRA_O5": ("KAGRA128MpcT1800545", 1, 10000),
    "CE_pessimistic": ("CosmicExplorerPessimisticP1600143", 5, 5000),
}
#: These peak at the arms' free spectral range, so they hold the arms' transfer function.
_WITH_ARM_LENGTH = ("CE", "CE_wideband", "CE_pessimistic")
BILBY_CURVES = Path(bilby.__file__).parent / "gw" / "detector" / "noise_curves"
#: The steps in Hz at which they are taken, which follow their lines.
_LAL_STEP = 1 / 16
#: The detectors' default curves. bilby's own default for H1 and L1 is O4.
DEFAULTS = {
    "H1": "aLIGO_design",
    "L1": "aLIGO_design",
    "V1": "Virgo",
    "K1": "KAGRA",
    "A1": "A+",
    "ET": "ET",
    "ETS": "ET",
    "ETM": "ET",
    "CE": "CE",
    "CE40": "CE",
    "CE40B": "CE",
    "GEO600": "GEO600",
    "NEMO": "NEMO",
}


@dataclass(frozen=True)
class Curve:
    """A one-sided noise power spectrum in 1/Hz, at ascending frequencies in Hz.

    ``seconds`` is the length of the data from which it was estimated, if we did that. If it
    ``holds_arm_length``, it was divided by the arms' transfer function; None is for not known.
    """

    source: str
    frequencies: NDArray
    power: NDArray
    seconds: float | None = None
    holds_arm_length: bool | None = None

    def for_long_waves(self, length: float) -> "Curve":
        """Take out any transfer function, which arms of so many light seconds apply themselves."""
        if not self.holds_arm_length:
            return self
        power = self.power * curve_transfer(self.frequencies, length) ** 2
        return replace(self, power=power, holds_arm_length=False)

    def spanning(self, low: float, high: float) -> slice:
        """Give the entries between which a band is interpolated."""
        start = max(np.searchsorted(self.frequencies, low, side="right") - 1, 0)
        return slice(start, np.searchsorted(self.frequencies, high) + 1)

    def require_band(self, low: float, high: float, key: str) -> None:
        """Refuse a curve that does not cover a band, or is not positive in it."""
        first, last = self.frequencies[[0, -1]]
        if first > low or last < high:
            raise InputError(
                f"{key}: {self.source} covers {first:.6g} to {last:.6g} Hz, but the band is "
                f"{low:.6g} to {high:.6g} Hz; use a wider curve, or set data.minimum_frequency "
                "and data.maximum_frequency inside it"
            )
        inside = self.spanning(low, high)
        if np.any(self.power[inside] <= 0):
            frequency = self.frequencies[inside][self.power[inside].argmin()]
            raise InputError(
                f"{key}: {self.source} is zero at {frequency:.6g} Hz, inside the band; mend the "
                "curve or narrow the band"
            )


def named_curve(name: str, key: str = "data.noise_curve") -> Curve:
    """Give one of the curves in `NAMED`, from the copy that bilby ships, or in `FROM_LAL`."""
    if name in FROM_LAL:
        return Curve(name, *_lal_table(name), holds_arm_length=name in _WITH_ARM_LENGTH)
    if name not in NAMED:
        raise InputError(
            f"{key}: unknown curve {name!r}; {suggestion(name, (*NAMED, *FROM_LAL))} (a file "
            "goes under [data.psd] or [data.asd])"
        )
    frequencies, values = np.loadtxt(BILBY_CURVES / NAMED[name]).T
    power = values**2 if "asd" in NAMED[name] else values
    return Curve(name, frequencies, power, holds_arm_length=name in _WITH_ARM_LENGTH)


def name_of(shipped: Path) -> str | None:
    """Give any name that one of bilby's files has; they come as power and as amplitude."""
    as_power = shipped.name.replace("_asd", "_psd")
    return next((name for name, x in NAMED.items() if x.replace("_asd", "_psd") == as_power), None)


def _lal_table(name: str) -> tuple[NDArray, NDArray]:
    function, low, high = FROM_LAL[name]
    size = round(high / _LAL_STEP) + 2  # LAL leaves the last entry at 0
    series = lal.CreateREAL8FrequencySeries(name, 0, 0, _LAL_STEP, lal.DimensionlessUnit, size)
    getattr(lalsimulation, f"SimNoisePSD{function}")(series, low / 2)
    inside = slice(round(low / _LAL_STEP), -1)
    return _LAL_STEP * np.arange(size)[inside], series.data.data[inside].copy()
