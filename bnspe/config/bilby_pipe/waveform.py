"""The models that recover and inject."""

import surrogate
from bnspe.config.bilby_pipe.draft import Draft
from bnspe.config.bilby_pipe.settings import Settings
from bnspe.physics.waveforms.lal_models import RECOVERY_MODELS, black_holes_of
from bnspe.readers.ini import Value

#: It takes the place of a model that cannot recover a signal here.
_STAND_IN = "TEOBResumS"


def convert_waveform(settings: Settings, draft: Draft) -> None:
    """Fill ``[waveform]``."""
    source, given = map(settings.take, ("frequency-domain-source-model", "waveform-approximant"))
    name = _named(settings, source, given)
    if "binary_neutron_star" not in source.text and not black_holes_of(str(name)):
        draft.changed(
            "frequency-domain-source-model", f"{source.text} gives way to one of two neutron stars"
        )
    if isinstance(name, str) and name not in (*RECOVERY_MODELS, *surrogate.MODELS):
        name = _STAND_IN
        draft.changed(
            "waveform-approximant",
            f"{given.text} cannot recover here, so the surrogate {name} does",
        )
    draft.put("waveform.approximant", name)
    lowest = (x for key, x in draft.values.items() if key.startswith("data.minimum_frequency"))
    reference = settings.take("reference-frequency").number() or min(lowest)  # as in LAL
    draft.put("waveform.reference_frequency", reference, "Hz")


def injected_source(settings: Settings) -> Value:
    """Give the source model that injects."""
    return _of_injections(settings, "frequency-domain-source-model")


def injected_model(settings: Settings) -> object:
    """Give the value of ``injection.approximant``."""
    approximant = _of_injections(settings, "waveform-approximant")
    return _named(settings, injected_source(settings), approximant)


def _of_injections(settings: Settings, key: str) -> Value:
    return settings.take(key) if (own := settings.take(f"injection-{key}")).is_none else own


def _named(settings: Settings, source: Value, approximant: Value) -> object:
    """Tell our TEOBResumS from LAL's by the source model."""
    is_ours = approximant.text in surrogate.MODELS
    if source.text.startswith("surrogate."):
        return approximant.text if is_ours else settings.located(approximant)
    return f"LAL:{approximant.text}" if is_ours else approximant.text
