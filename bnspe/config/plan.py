"""What a config comes to: frozen, validated descriptions of one or more analyses."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bilby.core.prior import Prior

from bnspe.config.schema import Sampler, Waveform
from bnspe.physics.noise import Curve

__all__ = ["Config"]


@dataclass(frozen=True)
class Detector:
    """One interferometer, its band in Hz, and where its data come from.

    ``curve`` is None where the spectrum is to be estimated from the strain, and ``glitches`` are
    ranges of GPS time to be inpainted.
    """

    name: str
    minimum_frequency: float
    maximum_frequency: float
    curve: Curve | None
    strain: Path | None = None
    channel: str | None = None
    glitches: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Segment:
    """The stretch of data that is analysed, and the chirp mass and ratio of its longest signal."""

    start_time: float
    duration: int
    sampling_frequency: int
    earliest_merger: float
    longest: tuple[float, float]


@dataclass(frozen=True)
class Injection:
    """A signal to add: all of `BINARY` and `EXTRINSIC`, and the SNR that set its distance."""

    parameters: dict[str, float]
    approximant: str
    snr: float | None = None
    eos: str | None = None


@dataclass(frozen=True)
class Analysis:
    """One run. ``identity`` is a digest of everything that decides its result.

    ``noise`` is "gaussian", "zero" or "real", and ``resolved`` is a config of this run alone.
    """

    label: str
    seed: int
    detectors: tuple[Detector, ...]
    segment: Segment
    noise: str
    find_glitches: bool
    injection: Injection | None
    waveform: Waveform
    priors: dict[str, Prior]
    restrictions: tuple[str, ...]
    likelihood: str
    sampler: Sampler
    resolved: dict[str, Any]
    identity: str


@dataclass(frozen=True)
class Config:
    """A validated config; get one from `bnspe.load_config`.

    Attributes
    ----------
    label : str
    is_study : bool
        Whether the injections come from a table or are drawn.
    follows_prior : bool
        Whether they are drawn from the recovery's own prior, model and noise, as a P-P test needs.
    """

    label: str
    analyses: tuple[Analysis, ...]
    is_study: bool
    follows_prior: bool
