"""What an ``[eos]`` table comes to. Each ``digest`` covers all that its object adds to a result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bilby.core.prior import Prior
from numpy.typing import NDArray

from bnspe.config.schema import Sampler
from bnspe.physics.added.function import UserFunction
from bnspe.physics.added.uncertainty import Uncertainty
from bnspe.physics.sampling_prior import SamplingPrior
from bnspe.physics.stars.equation import EquationOfState
from bnspe.readers.reading import Reading

#: The source-frame masses that the inference covers, in solar masses.
MASS_RANGE = 0.5, 4.0


@dataclass(frozen=True)
class Masses:
    """The distribution of each star's mass: one prior, or a shape with its parameters' priors."""

    text: str
    bounds: tuple[float, float]
    given: Prior | None = None
    shape: str | None = None
    parameters: tuple[Prior, ...] = ()
    #: Whether it goes on beyond the maximum mass, with bodies that have no tides.
    has_black_holes: bool = False


@dataclass(frozen=True)
class StoredEvents:
    """A run's or a study's folder. ``selection`` is None where the folder is to tell."""

    folder: Path
    label: str | None
    redshift: float | None
    selection: str | None


@dataclass(frozen=True)
class SampledEvent:
    """Other people's samples of one event.

    Attributes
    ----------
    intrinsic_samples
        With masses in the frame of the ``prior``.
    to_source
        What each sample's masses are multiplied by to reach the source's frame.
    to_detector
        The same for the detector's frame, if the samples tell.
    time
        The GPS time of the merger, if the samples tell.
    summary
        That of the run, if bnspe made the samples.
    """

    label: str
    digest: str
    intrinsic_samples: NDArray
    weights: NDArray
    to_source: NDArray
    prior: SamplingPrior
    selection: str | None
    warnings: tuple[str, ...]
    to_detector: NDArray | None = None
    time: float | None = None
    summary: dict[str, Any] | None = None


@dataclass(frozen=True)
class Pulsar:
    """A mass with its Gaussian error, or else rows of mass, radius and weight."""

    label: str
    digest: str
    mass: tuple[float, float] | None = None
    samples: NDArray | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class EosPlan:
    """An inference of the equation of state, with a ``model`` or else with ``candidates``.

    ``redshift`` and ``selection`` are those of the config's own runs. ``digest`` leaves out the
    events, pulsars and candidates, to which a stored folder may be added.
    """

    label: str
    seed: int
    digest: str
    model: str | None
    candidates: dict[str, EquationOfState]
    candidate_digests: tuple[str, ...]
    heaviest_star: float
    masses: Masses
    pulsar_masses: Masses
    events: tuple[StoredEvents | SampledEvent, ...]
    pulsars: tuple[Pulsar, ...]
    redshift: float | None
    selection: str | None
    truth: EquationOfState | None
    sampler: Sampler
    #: Those that the configs of its events' folders may run.
    functions: tuple[UserFunction, ...] = ()
    readings: tuple[Reading, ...] = ()
    #: That of the waveform, if all events are to share an error.
    uncertainty: Uncertainty | None = None
