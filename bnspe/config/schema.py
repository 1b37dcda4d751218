"""The keys of a config file, and their types."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bnspe.errors import InputError, suggestion
from bnspe.readers.strain import MAXIMUM_SAMPLING_FREQUENCY

MAXIMUM_DURATION = 131072

Positive = Annotated[float, Field(gt=0)]
Redshift = Annotated[float, Field(ge=0, le=20)]
SelectionName = Literal["none", "volume"]
CorrectionType = Literal["data", "template"]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Column(_Section):
    """One curve in a file of several, by its heading or its number."""

    file: str
    column: int | str


class Site(_Section):
    """A detector of the user's own, under the names and in the units of bilby's files."""

    length: float = Field(gt=0, le=100)
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-360, le=360)
    elevation: float = Field(default=0.0, ge=-10_000, le=10_000)
    xarm_azimuth: float
    yarm_azimuth: float | None = None
    xarm_tilt: float = Field(default=0.0, ge=-0.1, le=0.1)
    yarm_tilt: float = Field(default=0.0, ge=-0.1, le=0.1)
    shape: Literal["L", "triangle"] = "L"


class Data(_Section):
    """The ``[data]`` table."""

    detectors: list[str] | None = None
    noise: Literal["gaussian", "zero"] | None = None
    noise_curve: str | dict[str, str] = {}
    minimum_frequency: Positive | dict[str, Positive] = 40.0
    maximum_frequency: Positive | dict[str, Positive] = {}
    sampling_frequency: int = Field(default=4096, ge=256, le=MAXIMUM_SAMPLING_FREQUENCY)
    duration: int | None = Field(default=None, gt=0, le=MAXIMUM_DURATION)
    trigger_time: float | None = None
    post_trigger_duration: float | None = Field(default=None, gt=0, le=16)
    event: str | None = Field(default=None, pattern=r"^[\w-]+$")
    strain: dict[str, str] = {}
    channels: dict[str, str] = {}
    psd: dict[str, str | Column] = {}
    asd: dict[str, str | Column] = {}
    find_glitches: bool = True
    glitches: dict[str, list[list[float]]] = {}
    random_hole: Positive | dict[str, Positive] = {}
    calibration: dict[str, str] = {}
    calibration_correction_type: CorrectionType | dict[str, CorrectionType] = {}
    earth_rotation: bool | None = None
    sites: dict[str, str | dict[str, Any]] = {}
    curve_holds_arm_length: bool | dict[str, bool] = {}


class Waveform(_Section):
    """The ``[waveform]`` table."""

    approximant: str | list[str] = "TEOBResum"
    reference_frequency: Positive = 50.0
    higher_modes: bool = False
    precession: bool | None = None
    correction: str | None = None
    source_model: str | None = None
    eccentricity_frequency: Positive | None = None
    uncertainty: bool | str = False
    uncertainty_scale: Positive | None = None


class Likelihood(_Section):
    """The ``[likelihood]`` table."""

    name: Literal["binned", "multiband", "exact"] = "binned"


class Sampler(_Section):
    """The ``[sampler]`` table."""

    name: str = "dynesty"
    nlive: int = Field(default=512, ge=50, le=100_000)
    samples: int = Field(default=2000, ge=50, le=100_000)
    options: dict[str, Any] = {}

    @property
    def is_bilbys(self) -> bool:
        """Tell whether it runs through bilby."""
        return self.name != "importance" and (self.name != "dynesty" or bool(self.options))


class Event(_Section):
    """One of ``[[eos.events]]``."""

    result: str | None = None
    samples: str | None = None
    label: str | None = None
    analysis: str | None = None
    columns: list[str] | dict[str, str] | None = None
    flat_in: list[str] | None = Field(default=None, min_length=1)
    priors: str | dict[str, Any] | None = None
    redshift: Redshift | None = None
    selection: SelectionName | None = None


class Pulsar(_Section):
    """One of ``[[eos.pulsars]]``."""

    label: str | None = None
    mass: Positive | None = None
    error: Positive | None = None
    samples: str | None = None
    columns: list[str] | dict[str, str] | None = None
    flat_in: list[str] | None = None


class Eos(_Section):
    """The ``[eos]`` table."""

    model: Literal["spectral", "polytrope", "sound_speed"] | None = None
    candidates: list[str | dict[str, Any]] | str | dict[str, Any] | None = None
    heaviest_star: float = Field(default=0.0, ge=0, le=4)
    masses: str | dict[str, Any] | None = None
    black_holes: bool = False
    pulsar_masses: str | None = None
    selection: SelectionName | None = None
    redshift: Redshift | None = None
    truth: str | dict[str, Any] | None = None
    functions: list[str] = []
    events: list[Event] = []
    pulsars: list[Pulsar] = []


class Settings(_Section):
    """A whole config. The keys of ``injection`` and ``priors`` are checked by their readers."""

    label: str = Field(default="run", min_length=1, max_length=200)
    seed: int = Field(default=0, ge=0)
    plot_each_run: bool = True
    data: Data = Data()
    injection: dict[str, Any] | None = None
    waveform: Waveform = Waveform()
    priors: dict[str, Any] = {}
    likelihood: Likelihood = Likelihood()
    sampler: Sampler = Sampler()
    eos: Eos | None = None

    @property
    def has_runs(self) -> bool:
        """Tell whether there is more to it than an ``[eos]`` table and what that takes."""
        keys = self.model_fields_set - {"label", "seed", "sampler", "eos", "waveform"}
        keys |= self.waveform.model_fields_set - {"uncertainty", "uncertainty_scale"}
        return self.eos is None or bool(keys)


#: The tables in which a key may be unknown, by their places.
_TABLES: dict[str, type[_Section]] = {
    "": Settings,
    "data": Data,
    "waveform": Waveform,
    "likelihood": Likelihood,
    "sampler": Sampler,
    "eos": Eos,
    "eos.events": Event,
    "eos.pulsars": Pulsar,
}


def validate(content: dict[str, Any]) -> Settings:
    """Check the keys and types of a parsed config, reporting every fault at once."""
    try:
        settings = Settings.model_validate(content)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            place = [str(part) for part in fault["loc"]]
            key, table = ".".join(place[:2]), ".".join(place[:-1][:2])
            if key in _TABLES and place[2:]:
                key = ".".join([f"{key}, entry {int(place[2]) + 1}", *place[3:4]])
            if key in ("data.psd", "data.asd") and place[2:]:
                faults[".".join(place[:3])] = 'give a path, or { file = "a path", column = 2 }'
            elif fault["type"] == "extra_forbidden":
                faults[key] = f"unknown key; {suggestion(place[-1], _TABLES[table].model_fields)}"
            else:
                faults.setdefault(key, f"{fault['msg'].lower()}, not {fault['input']!r}")
        raise InputError("\n".join(f"{key}: {text}" for key, text in faults.items())) from None
    if settings.data.strain and settings.data.event:
        raise InputError("data.event: give either an event or [data.strain], not both")
    return settings


def validate_site(content: dict[str, Any], where: str) -> Site:
    """Check the keys and types of one of ``[data.sites]``."""
    try:
        return Site.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key, text = str(fault["loc"][0]), f"{fault['msg'].lower()}, not {fault['input']!r}"
        if fault["type"] == "extra_forbidden":
            text = f"unknown key; {suggestion(key, Site.model_fields)}"
        text = "missing; add it" if fault["type"] == "missing" else text
        raise InputError(f"{where}{key}: {text}") from None
