"""The detectors, the segment and the strain."""

import glob
import re
from pathlib import Path

from bnspe.config.bilby_pipe.draft import Draft
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.errors import InputError
from bnspe.readers.columns import read_first_column
from bnspe.readers.ini import Value
from bnspe.readers.tables import MAXIMUM_ROWS

_EVENT = re.compile(r"GW\d{6}(_\d{6})?(-v\d+)?")


def is_simulated(settings: Settings) -> bool:
    """Tell whether the noise is."""
    return settings.is_on("gaussian-noise") | settings.is_on("zero-noise")


def detectors_of(settings: Settings) -> list[str]:
    """Give their names."""
    given = settings.take("detectors")
    names = [name.upper() for item in given.items() for name in item.text.split()]
    if given.is_none or not all(re.fullmatch(r"[A-Z0-9]+", name) for name in names):
        raise InputError(f"{given.where}: give a list such as [H1, L1]; is this bilby_pipe's file?")
    return sorted(names)


def trigger_times(settings: Settings) -> list[float] | None:
    """Give that of each segment: none for an event's name, and None without such a setting."""
    trigger, steps, file = map(settings.take, ("trigger-time", "gps-tuple", "gps-file"))
    if not trigger.is_none:
        return [] if _EVENT.fullmatch(trigger.text) else [trigger.number()]
    if not file.is_none:
        starts = read_first_column(settings.located(file))
    elif not steps.is_none:
        if len(given := steps.items()) != 3:
            raise InputError(f"{steps.where}: give (start, step, number)")
        if given[2].whole() > MAXIMUM_ROWS:
            raise InputError(f"{steps.where}: more than the limit of {MAXIMUM_ROWS} segments")
        starts = [given[0].number() + given[1].number() * n for n in range(given[2].whole())]
    else:
        return None
    duration, after = map(settings.take, ("duration", "post-trigger-duration"))
    return [start + duration.number() - after.number() for start in starts]


def convert_strain(settings: Settings, draft: Draft) -> None:
    """Fill ``[data]`` with the detectors, the rate, the duration and the source of the strain."""
    detectors, duration = detectors_of(settings), settings.take("duration").number()
    draft.put("data.detectors", detectors)
    draft.put("data.sampling_frequency", settings.take("sampling-frequency").whole(), "Hz")
    if duration.is_integer():
        draft.put("data.duration", int(duration), "s; without it, as long as the prior needs")
    else:
        draft.changed("duration", "is not whole seconds, so the prior's longest signal sets it")
    files, channels = settings.table("data-dict"), settings.table("channel-dict")
    if settings.is_on("zero-noise"):
        draft.put("data.noise", "zero", 'or "gaussian"')
    elif is_simulated(settings):
        draft.put("data.noise", "gaussian", 'or "zero"')
        draft.changed("gaussian-noise", "the noise has the same spectrum, and other random numbers")
    else:
        _convert_real(settings, draft, detectors, files, channels)


def _convert_real(
    settings: Settings,
    draft: Draft,
    detectors: list[str],
    files: dict[str, Value],
    channels: dict[str, Value],
) -> None:
    draft.put("data.find_glitches", True, "and inpaint them")
    draft.changed("the strain", "is whitened before it is cut, and its glitches are inpainted")
    is_open = all(name in channels and channels[name].text == "GWOSC" for name in detectors)
    named = f"{settings.take('trigger-time').text} {settings.take('label').text}"
    if is_open and (event := _EVENT.search(named)):
        draft.put("data.event", event[0], "its strain comes from GWOSC")
        return
    for name in detectors:
        path = _one_file(settings, files[name]) if name in files else None
        if path is None:
            # Without the key, the config would quietly analyse simulated noise.
            path = Path(f"{name}.gwf")
            draft.dropped(
                f"the strain of {name}",
                f"frames are neither sought nor joined; give one file as data.strain.{name}, or "
                "name an event of GWOSC's as data.event in place of [data.strain]",
            )
        draft.put(f"data.strain.{name}", path)
        if name in channels and channels[name].text != "GWOSC" and path.suffix == ".gwf":
            draft.put(f"data.channels.{name}", f"{name}:{channels[name].text.split(':')[-1]}")


def _one_file(settings: Settings, given: Value) -> Path | None:
    """Give the file of a path, a pattern or a list, unless there are several."""
    found = []
    for item in given.items():
        patterns = (item.text, str(Path(glob.escape(str(settings.path.parent)), item.text)))
        matches = glob.glob(patterns[1]) or glob.glob(patterns[0]) if "*" in item.text else []
        found += [Path(match) for match in matches] or [settings.located(item)]
    return found[0] if len(found) == 1 else None
