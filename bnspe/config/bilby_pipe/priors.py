"""The priors, and with them the trigger time and the segment's end."""

import re
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

import bilby

from bnspe.config import segments
from bnspe.config.bilby_pipe.draft import Draft
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.config.priors import KNOWN_NAMES
from bnspe.errors import InputError
from bnspe.physics.cosmology import DEFAULT
from bnspe.physics.detectors import EARTH_RADIUS
from bnspe.physics.parameters import TIDES
from bnspe.physics.prior import bounds
from bnspe.physics.waveforms.lal_models import black_holes_of
from bnspe.readers.ini import Value, with_equals_signs
from bnspe.readers.prior_files import Entries, read_prior_file
from bnspe.readers.prior_syntax import parse_prior

_BILBY_PRIORS = Path(bilby.__file__).parent / "gw" / "prior_files"
#: The file that each of bilby's classes reads when it is given none.
_DEFAULT_FILES = {
    "BBHPriorDict": "precessing_spins_bbh.prior",
    "BNSPriorDict": "aligned_spins_bns_tides_on.prior",
}
_COSMOLOGICAL = re.compile(r"(.*Uniform(?:SourceFrame|ComovingVolume)\(.*?),?\s*\)")
#: A cosmology as astropy prints it, with brackets in its units.
_PRINTED = re.compile(r"""\w*LambdaCDM\(name=['"](\w+)['"](?:[^()]|\([^()]*\))*\)""")


def stated_priors(settings: Settings) -> Entries:
    """Give the text of each prior that bilby_pipe would read, in its order."""
    entries, file, kind = map(settings.take, ("prior-dict", "prior-file", "default-prior"))
    if not entries.is_none:
        given = {
            name.replace("-", "_"): (with_equals_signs(entry.text), entry.where)
            for name, entry in entries.entries().items()
        }
    elif not file.is_none:
        given = read_prior_file(_prior_file(settings, file))
    elif (name := kind.text.rpartition(".")[2]) in _DEFAULT_FILES:
        given = read_prior_file(_BILBY_PRIORS / _DEFAULT_FILES[name])
    else:
        raise InputError(f"{kind.where}: {kind.text} has no priors; give prior-file or prior-dict")
    cosmology = settings.take("cosmology").text
    return {name: (_in_cosmology(text, cosmology), where) for name, (text, where) in given.items()}


def _prior_file(settings: Settings, given: Value) -> Path:
    """Look where bilby_pipe does, without importing it, and among bilby's own."""
    places = [settings.located(given), _BILBY_PRIORS / given.text]
    if (package := find_spec("bilby_pipe")) and package.origin:
        places.append(Path(package.origin).parent / "data_files" / f"{given.text}.prior")
    for path in places:
        if path.is_file():
            return path
    raise InputError(
        f"{given.where}: {given.text}: no such file; if it names one of bilby_pipe's own priors, "
        "install that, or copy the file from its folder data_files and give the path"
    )


def _in_cosmology(text: str, cosmology: str) -> str:
    text = _PRINTED.sub(r"'\1'", text)
    if cosmology == DEFAULT or re.search(r"cosmology\s*=\s*['\"]", text):
        return text
    match = _COSMOLOGICAL.fullmatch(re.sub(r",\s*cosmology\s*=\s*None", "", text))
    return f"{match[1]}, cosmology={cosmology!r})" if match else text


def default_trigger_time(settings: Settings, draft: Draft) -> float:
    """Give bilby_pipe's 0 for simulated noise, unless the prior on the time lies elsewhere."""
    if (stated := stated_priors(settings).get(_time_name(settings))) is None:
        return 0.0
    first, last = bounds(parse_prior("geocent_time", *stated))
    if first - 1 < 0 < last + 1:
        return 0.0
    draft.changed("trigger-time", "is not given, so it is the middle of the time prior")
    return (first + last) / 2


def _time_name(settings: Settings) -> str:
    return f"{settings.take('time-reference').text.removesuffix('er')}_time"


def derives_tides(names: Iterable[str]) -> bool:
    """Tell whether bilby would take both Λ from some of these parameters, which bnspe lacks."""
    return any(re.match(r"lambda_(anti)?symmetric|eos_|binary_love", name) for name in names)


def convert_priors(settings: Settings, draft: Draft, triggers: list[float]) -> None:
    """Fill ``[priors]``; with several ``triggers``, each injection is its own."""
    entries = stated_priors(settings)
    time_name = _time_name(settings)
    times = entries.pop(time_name, None)
    for name, (text, _) in entries.items():
        if name in KNOWN_NAMES:
            draft.put(f"priors.{name}", text)
        elif name in ("azimuth", "zenith"):
            draft.changed(f"the prior on {name}", "the sky is isotropic, in ra and dec")
        elif name != "time_jitter":
            draft.dropped(f"the prior on {name}", "the likelihood here has no such parameter")
    if derives_tides(entries):
        draft.dropped("the prior on the tides", "give one on lambda_1 and lambda_2, or priors.eos")
    elif (
        not entries.keys() & TIDES and black_holes_of(str(draft.values["waveform.approximant"])) < 2
    ):
        draft.put("priors.lambda_1", 0)
        draft.put("priors.lambda_2", 0)
        draft.changed("the tides", "have no prior, so they are 0, as in bilby; give them one")
    cosmology = settings.take("cosmology").text
    if cosmology != DEFAULT and not any(cosmology in text for text, _ in entries.values()):
        draft.dropped("cosmology", f"no prior has it, so redshifts follow {DEFAULT}")
    _convert_times(settings, draft, triggers, times, time_name)


def _convert_times(
    settings: Settings,
    draft: Draft,
    triggers: list[float],
    stated: tuple[str, str] | None,
    name: str,
) -> None:
    half, after = settings.take("deltat").number() / 2, settings.take("post-trigger-duration")
    after_middle = after.number()
    if len(triggers) == 1:
        draft.put("data.trigger_time", triggers[0], "GPS seconds")
    if stated is not None or len(triggers) == 1:
        if stated is None:
            first, last = triggers[0] - half, triggers[0] + half
        else:
            first, last = bounds(parse_prior("geocent_time", *stated))
        text = stated[0] if stated else f"Uniform({first!r}, {last!r})"
        if name != "geocent_time":
            first, last = first - EARTH_RADIUS, last + EARTH_RADIUS
            text = f"Uniform({first!r}, {last!r})"
            draft.changed("time-reference", "the time is geocentric, under a prior that is wider")
        draft.put("priors.geocent_time", text)
        half = (last - first) / 2
        after_middle += round(triggers[0] - (first + half), 6) if len(triggers) == 1 else 0
    elif half != segments.HALF_WINDOW or name != "geocent_time":
        half = segments.HALF_WINDOW
        draft.changed("deltaT", f"the time is geocentric, and within {half} s of each trigger")
    if after_middle >= half + segments.AFTER:
        draft.put("data.post_trigger_duration", after_middle, "s from the time prior's middle")
    else:
        draft.changed(
            "post-trigger-duration", f"the data go on for {segments.AFTER} s after the time prior"
        )
