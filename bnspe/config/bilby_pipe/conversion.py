"""The steps from an ini file to a config, and a trial of the outcome."""

import tempfile
from pathlib import Path

from bnspe.config import schema
from bnspe.config.bilby_pipe.calibration import convert_calibration
from bnspe.config.bilby_pipe.draft import Draft
from bnspe.config.bilby_pipe.injections import convert_injections, has_injections
from bnspe.config.bilby_pipe.priors import convert_priors, default_trigger_time
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.config.bilby_pipe.spectra import convert_spectra
from bnspe.config.bilby_pipe.strain import convert_strain, is_simulated, trigger_times
from bnspe.config.bilby_pipe.waveform import convert_waveform
from bnspe.config.plan import Config
from bnspe.config.planner import plan_without_event
from bnspe.config.priors import parsed
from bnspe.config.restriction import tilted_spins
from bnspe.errors import InputError
from bnspe.physics.parameters import ANGLES
from bnspe.physics.waveforms.catalogue import PRECESSING_MODELS

#: So many characters of a setting are quoted.
_SHOWN = 60


def convert(ini: Path, name: str) -> Draft:
    """Give the config of that label, with a note on each setting that differs."""
    settings, draft = Settings(ini), Draft(name)
    settings.take("label")
    draft.put("label", name)
    seeds = [settings.take(f"{kind}-seed") for kind in ("generation", "sampling")]
    draft.put("seed", next((seed.whole() for seed in seeds if not seed.is_none), 0))
    convert_strain(settings, draft)
    convert_spectra(settings, draft)
    convert_calibration(settings, draft)
    convert_waveform(settings, draft)
    if (triggers := trigger_times(settings)) is None:
        triggers = [default_trigger_time(settings, draft)] if is_simulated(settings) else []
    if has_injections(settings):
        convert_injections(settings, draft, triggers)
        if len(triggers) > 1:
            draft.changed("the GPS times", "each injection's own time is its trigger")
    elif max(len(triggers), settings.take("n-simulation").whole()) > 1:
        draft.dropped("all segments but the first", "without injections, a config is one run")
        triggers = triggers[:1]
    convert_priors(settings, draft, triggers)
    _note_the_rest(settings, draft)
    _try(draft)
    return draft


def _note_the_rest(settings: Settings, draft: Draft) -> None:
    for key, value in settings.left_over().items():
        setting = f"{key} = {value.text[:_SHOWN]}{'...' * (len(value.text) > _SHOWN)}"
        if key in ("sampler", "sampler-kwargs", "likelihood-type"):
            draft.changed(
                setting, "the fast likelihood serves, with its own sampling; see [sampler]"
            )
        else:
            draft.dropped(setting, "there is no such setting here")


def _try(draft: Draft) -> None:
    """Plan the config, to learn what is cut from the prior and whether the duration holds."""
    draft.put("priors.restrict_to_domain", True, "cuts the prior to what the waveform has")
    if draft.values.get("waveform.approximant") in PRECESSING_MODELS and _has_tilts(draft):
        draft.put("waveform.precession", True, "false keeps only the aligned spins")
    planned = _planned(draft)
    if isinstance(planned, str) and (duration := draft.values.pop("data.duration", None)):
        if isinstance(planned := _planned(draft), str):
            draft.values["data.duration"] = duration
        else:
            needed = max(each.segment.duration for each in planned.analyses)
            draft.changed("duration", f"{duration} s cannot hold the longest signal; {needed} s do")
    if isinstance(planned, str):
        draft.note("To mend before it runs", planned)
        return
    restrictions = planned.analyses[0].restrictions
    for line in restrictions:
        draft.changed("the prior", line)
    if not restrictions:
        del draft.values["priors.restrict_to_domain"]
    if any(each.earth_rotation for each in planned.analyses):
        draft.changed(
            "the detectors' response",
            "has the Earth's rotation, which matters here; data.earth_rotation = false is bilby's",
        )


def _has_tilts(draft: Draft) -> bool:
    """Tell whether the priors, as far as they can be read, have an in-plane spin."""
    entries = {
        name: (str(text), name)
        for key, text in draft.values.items()
        if (name := key.removeprefix("priors.")) in (*ANGLES, "cos_tilt_1", "cos_tilt_2")
    }
    try:
        return tilted_spins(parsed(entries)[0]) is not None
    except InputError:  # the trial reports it
        return False


def _planned(draft: Draft) -> Config | str:
    """Give the plan, or why there is none."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, text in draft.files.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            return plan_without_event(schema.validate(draft.content(folder)), folder, named=())
        except InputError as error:
            return str(error).replace(str(folder / "_")[:-1], "")
