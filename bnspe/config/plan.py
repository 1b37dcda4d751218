"""What a config comes to: frozen, validated descriptions of one or more analyses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bilby.core.prior import Prior
from bilby.gw.detector import PowerSpectralDensity

from bnspe.config.eos_plan import EosPlan
from bnspe.config.grid import Point
from bnspe.config.schema import Sampler
from bnspe.physics.added.function import UserFunction
from bnspe.physics.added.physics import NOTHING_ADDED, AddedPhysics
from bnspe.physics.calibration import Calibration
from bnspe.physics.detectors import Site, interferometer
from bnspe.physics.noise import DEFAULTS, Curve, named_curve
from bnspe.physics.precessing_spins import SpinPrior
from bnspe.physics.source_frame import SourceFrame
from bnspe.physics.stars.equation import EquationOfState
from bnspe.physics.waveforms.signals import SignalModel
from bnspe.physics.waveforms.waveform import Frequencies
from bnspe.readers.reading import Reading

__all__ = ["Config"]

#: Stands in for a spectrum that is yet to be estimated, where the detector has no default either.
_ANY_CURVE = "aLIGO_design"


@dataclass(frozen=True)
class Detector:
    """One interferometer, its band in Hz, and where its data come from.

    ``curve`` is None where the spectrum is to be estimated from the strain, and ``glitches`` are
    ranges of GPS time to be inpainted. The ``observatory`` of ET1 is ET, and that of H1 is H1.
    ``lal_site`` is LAL's prefix for the ``site``, where that replaces bilby's.
    """

    name: str
    observatory: str
    site: Site
    minimum_frequency: float
    maximum_frequency: float
    curve: Curve | None
    strain: Path | None = None
    channel: str | None = None
    glitches: tuple[tuple[float, float], ...] = ()
    calibration: Calibration | None = None
    lal_site: str | None = None

    def expected_curve(self) -> Curve:
        """Give its curve, or the observatory's default while the spectrum is not yet estimated."""
        return self.curve or named_curve(DEFAULTS.get(self.observatory, _ANY_CURVE))

    def interferometer(self, curve: Curve) -> Any:
        """Give bilby's, with a curve and without data."""
        ifo = interferometer(self.name, self.site, (self.minimum_frequency, self.maximum_frequency))
        inside = curve.power > 0
        ifo.power_spectral_density = PowerSpectralDensity(
            frequency_array=curve.frequencies[inside], psd_array=curve.power[inside]
        )
        if self.calibration is not None:
            ifo.calibration_model = self.calibration.bilby_model()
        return ifo


@dataclass(frozen=True)
class Segment:
    """The stretch of data that is analysed, and the chirp mass and ratio of its longest signal.

    If it ``is_multibanded``, and has no gaps, high frequencies are kept for its last seconds alone.
    """

    start_time: float
    duration: int
    sampling_frequency: int
    earliest_merger: float
    longest: tuple[float, float]
    is_multibanded: bool = False

    @property
    def span(self) -> tuple[float, float]:
        """Give the GPS times of its start and its end."""
        return self.start_time, self.start_time + self.duration


@dataclass(frozen=True)
class Injection:
    """A signal to add, and the SNR that set its distance; see `SignalModel.polarizations`."""

    parameters: dict[str, float]
    model: SignalModel
    snr: float | None = None
    eos: EquationOfState | None = None
    has_calibration_error: bool = False
    earth_rotation: bool = False
    #: Whether a body that is too heavy for a star is a black hole.
    has_black_holes: bool = False


@dataclass(frozen=True)
class Recovery:
    """The model that a run recovers with, and the frequency in Hz at which its phase is defined."""

    approximant: str
    reference_frequency: float
    physics: AddedPhysics = NOTHING_ADDED

    @property
    def name(self) -> str:
        """Give the approximant, or the name of its file without folder and ending."""
        return Path(self.approximant).stem


@dataclass(frozen=True)
class Analysis:
    """One run. ``identity`` is a digest of everything that decides its result.

    ``noise`` is "gaussian", "zero" or "real", and ``resolved`` is a config of this run alone.
    ``event`` describes the release from which the strain was fetched. ``earth_rotation`` is None
    where a signal that is loud enough is to switch it on. ``readings`` say how its files were read,
    and ``warnings`` are those of its config. A ``host_redshift`` only enters after the sampling.
    The ``priors`` have aligned spins, and if the run precesses, ``spins`` has those as stated.
    """

    label: str
    seed: int
    detectors: tuple[Detector, ...]
    segment: Segment
    noise: str
    find_glitches: bool
    injection: Injection | None
    waveform: Recovery
    priors: dict[str, Prior]
    source_frame: SourceFrame | None
    restrictions: tuple[str, ...]
    likelihood: str
    sampler: Sampler
    resolved: dict[str, Any]
    identity: str
    event: dict[str, Any] | None = None
    earth_rotation: bool | None = False
    readings: tuple[Reading, ...] = ()
    warnings: tuple[str, ...] = ()
    host_redshift: Prior | None = None
    spins: SpinPrior | None = None

    def as_in(self, summary: Mapping[str, Any]) -> "Analysis":
        """Give it with the response and the multibanding of a stored run; an old one has none."""
        data, injection = summary.get("data", {}), self.injection
        is_injected = (summary.get("injection") or {}).get("earth_rotation", False)
        return replace(
            self,
            earth_rotation=data.get("earth_rotation", False),
            injection=injection and replace(injection, earth_rotation=is_injected),
            segment=replace(self.segment, is_multibanded=bool(data.get("coefficients"))),
        )

    @property
    def band(self) -> tuple[float, float]:
        """Give the lowest and the highest frequency of any detector, in Hz."""
        return (
            min(detector.minimum_frequency for detector in self.detectors),
            max(detector.maximum_frequency for detector in self.detectors),
        )

    @property
    def frequencies(self) -> Frequencies:
        """Give what a waveform is told of the segment's whole grid."""
        grid = self.segment.sampling_frequency / 2, 1 / self.segment.duration
        return Frequencies(self.waveform.reference_frequency, self.band[0], *grid)

    @property
    def functions(self) -> list[UserFunction]:
        """Give the user's, of its recovery and of its injection."""
        injected = self.injection.model.physics.functions if self.injection else {}
        return [*self.waveform.physics.functions.values(), *injected.values()]

    @property
    def is_as_first_released(self) -> bool:
        """Tell whether its data and its response are those that release 0707eba gave it."""
        is_injected = self.injection is not None and self.injection.earth_rotation
        return not (self.earth_rotation or is_injected or self.segment.is_multibanded)

    @property
    def stated_priors(self) -> dict[str, Prior]:
        """Give the priors with any source-frame masses and tilts, for which ``priors`` stand in."""
        priors = self.priors
        if self.source_frame is not None:
            priors = {**self.source_frame.stated, "geocent_time": priors["geocent_time"]}
        return self.spins.stated(priors) if self.spins else priors


@dataclass(frozen=True)
class Comparison:
    """Analyses that differ in their recovery model alone; see `Analysis` for the other fields."""

    label: str
    seed: int
    analyses: tuple[Analysis, ...]
    resolved: dict[str, Any]
    identity: str


#: What fills one folder: a single run, or one row of a study.
Run = Analysis | Comparison


def with_each_analysis(run: Run, change: Callable[[Analysis], Analysis]) -> Run:
    """Change a run's analysis with each model."""
    if isinstance(run, Comparison):
        return replace(run, analyses=tuple(map(change, run.analyses)))
    return change(run)


def analyses_of(run: Run) -> tuple[Analysis, ...]:
    """Give a run's analysis with each model."""
    return run.analyses if isinstance(run, Comparison) else (run,)


@dataclass(frozen=True)
class Config:
    """A validated config; get one from `bnspe.load_config`.

    Attributes
    ----------
    label : str
    is_study : bool
        Whether the injections come from a table or a grid, or are drawn.
    follows_prior : bool
        Whether they are drawn from the recovery's own prior, model and noise, as a P-P test needs.
    """

    label: str
    runs: tuple[Run, ...] = field(repr=False)
    is_study: bool
    follows_prior: bool
    eos: EosPlan | None = field(default=None, repr=False)
    plots_each_run: bool = field(default=True, repr=False)
    #: For a drawn study, the entry "population" of ``study.json``.
    population: dict[str, Any] | None = field(default=None, repr=False)
    #: If injections have LAL's names, this plans them with LAL's solver, as release 0707eba did.
    solved_by_lal: Callable[[], "Config"] | None = field(default=None, repr=False, compare=False)
    #: For a grid, the point of each run.
    points: tuple[Point, ...] = field(default=(), repr=False)

    @property
    def grid_keys(self) -> list[str]:
        """Name the axes of any grid."""
        return list(self.points[0].values) if self.points else []

    @property
    def analyses(self) -> tuple[Analysis, ...]:
        """Give the analyses of all runs."""
        return tuple(analysis for run in self.runs for analysis in analyses_of(run))
