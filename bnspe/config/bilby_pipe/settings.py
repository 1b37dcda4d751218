"""An ini file's settings over bilby_pipe's defaults (version 1.10), and which were taken."""

import re
from pathlib import Path

from bnspe.readers.ini import Value, read_ini

#: All others default to None or False.
_DEFAULTS = {
    "calibration-prior-boundary": "reflective",
    "cosmology": "Planck15",
    "default-prior": "BBHPriorDict",
    "deltat": "0.2",
    "duration": "4",
    "frequency-domain-source-model": "lal_binary_black_hole",
    "ignore-gwpy-data-quality-check": "True",
    "likelihood-type": "GravitationalWaveTransient",
    "minimum-frequency": "20",
    "n-simulation": "0",
    "pn-amplitude-order": "0",
    "pn-phase-order": "-1",
    "pn-spin-order": "-1",
    "pn-tidal-order": "-1",
    "post-trigger-duration": "2",
    "psd-fractional-overlap": "0.5",
    "psd-length": "32",
    "psd-maximum-duration": "1024",
    "psd-method": "median",
    "reference-frequency": "20",
    "resampling-method": "lal",
    "sampler": "dynesty",
    "sampler-kwargs": "DynestyDefault",
    "sampling-frequency": "4096",
    "spline-calibration-nodes": "10",
    "time-reference": "geocent",
    "tukey-roll-off": "0.4",
    "waveform-approximant": "IMRPhenomPv2",
    "waveform-generator": "bilby.gw.waveform_generator.LALCBCWaveformGenerator",
}
#: These say where and how the jobs run, and what they write.
_OF_THE_CLUSTER = re.compile(
    r"""(accounting|request|scheduler|plot|local|(ht)?condor|final-result|data-find|(single-)?
    postprocessing)(-.*)? | outdir | overwrite-outdir | generation-pool | periodic-restart-time
    | conda-env | submit | transfer-files | additional-transfer-paths | environment-variables
    | getenv | disable-hdf5-locking | log-directory | osg | desired-sites | scitoken-issuer
    | container | create-summary | email | notification | queue | existing-dir | webdir | verbose
    | summarypages-arguments | result-format | create-plots | n-parallel | allow-tape
    | frame-type-dict | data-format""",
    re.VERBOSE,
)
#: These make bilby's likelihood quicker, or its sampler's work easier, for the same posterior.
_OF_THE_METHOD = re.compile(
    r"""(calibration|distance|phase|time)-marginalization(-lookup-table)? | roq-.* | jitter-time
    | (update-)?fiducial-parameters | epsilon | reference-frame
    | number-of-response-curves | reweight-nested-samples | catch-waveform-errors
    | enforce-signal-duration | calibration-prior-boundary""",
    re.VERBOSE,
)


class Settings:
    """A setting that is never taken is reported, so none is lost in silence."""

    def __init__(self, path: Path) -> None:
        self.path, self._given = path, read_ini(path)
        self._taken: set[str] = set()

    def take(self, key: str) -> Value:
        """Give a setting, or its default."""
        self._taken.add(key)
        default = Value(_DEFAULTS.get(key, "None"), f"{self.path}, {key}")
        return default if (given := self._given.get(key, default)).is_none else given

    def is_on(self, key: str) -> bool:
        """Take a switch."""
        return not (value := self.take(key)).is_none and value.flag()

    def table(self, key: str) -> dict[str, Value]:
        """Take a dictionary, without the entries that are None."""
        entries = {} if (value := self.take(key)).is_none else value.entries()
        return {name: entry for name, entry in entries.items() if not entry.is_none}

    def _states(self, key: str) -> bool:
        """Tell whether a setting is given, and is not its default."""
        value, default = self._given.get(key), _DEFAULTS.get(key, "False")
        if value is None or value.is_none:
            return False
        return value.text.removesuffix(".0").lower() != default.lower()

    def left_over(self) -> dict[str, Value]:
        """Give the settings that bear on the result, and were not taken."""
        return {
            key: value
            for key, value in self._given.items()
            if key not in self._taken and self._states(key)
            if not (_OF_THE_CLUSTER.fullmatch(key) or _OF_THE_METHOD.fullmatch(key))
        }

    def located(self, value: Value) -> Path:
        """Find a file beside the ini, or else from the working folder as bilby_pipe does."""
        beside = self.path.parent / value.text
        return Path(value.text) if Path(value.text).is_file() and not beside.exists() else beside
